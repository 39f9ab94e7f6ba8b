// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"
#include "blocks/messages.h"
#include "dsp/coding/burst_coder.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/cdds/burst_blocks.h>

namespace gr::cdds {
namespace {

class packet_decoder_impl : public packet_decoder {
public:
    packet_decoder_impl()
        : packet_decoder("packet_decoder", io_signature::make(1, 1, sizeof(float)),
                         io_signature::make(0, 0, 0))
    {
        message_port_register_out(d_good_port);
        message_port_register_out(d_damaged_port);
    }

    figures counts() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const dsp::packet_counts& counts = d_decoder.counts();
        return { { "headers_good", double(counts.headers_good) },
                 { "headers_failed", double(counts.headers_failed) },
                 { "headers_foreign", double(counts.headers_foreign) },
                 { "packets_received", double(counts.packets_received) },
                 { "packets_failed", double(counts.packets_failed) },
                 { "packets_skipped", double(d_skipped_packets) },
                 { "payload_bytes", double(d_payload_bytes) } };
    }

    bool stop() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        // A graph that is stopped or locked has lost nothing.
        if (detail() && detail()->input(0)->done())
            d_decoder.end_burst();
        return true;
    }

    void forecast(int, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star&) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const float* llr = static_cast<const float*>(in[0]);
        get_tags_in_window(d_tags, 0, 0, ninput_items[0]);
        std::size_t used = 0;
        for (const tag_t& tag : d_tags) {
            const std::size_t at = tag.offset - nitems_read(0);
            decode(llr + used, at - used);
            used = at;
            if (tag.key == preamble_tag() && pmt::is_dict(tag.value)) {
                d_decoder.start_burst();
                d_burst = tag.value;
            } else if (tag.key == iterations_tag() && pmt::is_integer(tag.value)) {
                d_frame_iterations = pmt::to_long(tag.value);
            }
        }
        decode(llr + used, std::size_t(ninput_items[0]) - used);
        consume_each(ninput_items[0]);
        return 0;
    }

private:
    void decode(const float* llr, std::size_t count)
    {
        std::optional<dsp::burst_decoder::packet> found;
        for (std::size_t done = 0; done < count;) {
            d_iterations =
                d_decoder.is_in_packet() ? std::max(d_iterations, d_frame_iterations) : 0;
            done += d_decoder.push(llr + done, count - done, found);
            if (found)
                publish(*found);
        }
    }

    void publish(const dsp::burst_decoder::packet& packet)
    {
        if (packet.is_intact) {
            const std::uint32_t sequence = packet.header.sequence;
            if (d_payload_bytes)
                d_skipped_packets += sequence - (sequence < d_next_sequence ? 0 : d_next_sequence);
            d_next_sequence = packet.header.ends_file ? 0 : sequence + 1;
            d_payload_bytes += packet.header.length;
        }
        pmt::pmt_t metadata = d_burst;
        const auto add = [&](const char* key, pmt::pmt_t value) {
            metadata = pmt::dict_add(metadata, pmt::mp(key), value);
        };
        add("sequence", pmt::from_long(packet.header.sequence));
        add("end_of_file", pmt::from_bool(packet.header.ends_file));
        add("burst_bit", pmt::from_long(long(packet.first_bit)));
        add("iterations", pmt::from_long(d_iterations));
        message_port_pub(
            packet.is_intact ? d_good_port : d_damaged_port,
            pmt::cons(metadata, pmt::init_u8vector(packet.header.length, packet.payload)));
    }

    const pmt::pmt_t d_good_port = pmt::mp("packets");
    const pmt::pmt_t d_damaged_port = pmt::mp("damaged");
    dsp::burst_decoder d_decoder;
    std::vector<tag_t> d_tags;
    pmt::pmt_t d_burst = pmt::make_dict();
    std::uint32_t d_next_sequence = 0;
    std::uint64_t d_skipped_packets = 0; ///< by their numbers, since the first good one
    std::uint64_t d_payload_bytes = 0;
    long d_frame_iterations = 0;
    long d_iterations = 0; ///< the most of any frame of this packet
};

} // namespace

packet_decoder::sptr packet_decoder::make() { return make_block<packet_decoder_impl>(); }

} // namespace gr::cdds
