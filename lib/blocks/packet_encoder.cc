// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"
#include "blocks/messages.h"
#include "blocks/wall_clock.h"
#include "dsp/coding/burst_coder.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/cdds/burst_blocks.h>

#include <condition_variable>
#include <deque>
#include <thread>

namespace gr::cdds {
namespace {

/// A message port cannot push back, so it gets far more room than send().
constexpr std::size_t max_queued_bits = 1 << 28;
/// For send(): enough to bridge the pauses of a Python thread that shares its interpreter.
constexpr std::size_t queued_bursts = 64;

/// A radio adds a gap to each burst, and its clock is not the host's.
constexpr double air_time_margin = 1.1;
/// Finding a burst and waking every block for it takes a CPU about this long, whatever it holds.
constexpr double rest_seconds = 3e-4;
constexpr double longest_nap_seconds = 0.05;

class packet_encoder_impl : public packet_encoder {
public:
    explicit packet_encoder_impl(const burst_layout& frame)
        : packet_encoder("packet_encoder", io_signature::make(0, 0, 0),
                         io_signature::make(1, 1, 1)),
          d_frame_bits(frame.data_bits()),
          d_send_limit_bits(queued_bursts * dsp::max_burst_frames(frame) * d_frame_bits),
          d_frame(frame),
          d_encoder(frame)
    {
        set_min_output_buffer(0, roomy_buffer_items(1, d_frame_bits));
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { take(pdu); });
    }

    bool send(const std::string& payload, bool end_of_file, bool more,
              double timeout_seconds) override
    {
        dsp::in_range("a packet's length", payload.size(), 1, max_packet_bytes);
        const std::chrono::duration<double> timeout(
            dsp::in_range("timeout_seconds", timeout_seconds, 0, 1e6));
        {
            std::unique_lock lock(d_mutex);
            if (!d_has_room.wait_for(lock, timeout,
                                     [&] { return d_queued_bits < d_send_limit_bits; }))
                return false;
            enqueue({ payload.begin(), payload.end() }, end_of_file);
            d_expects_more = more;
        }
        wake();
        return true;
    }

    void finish() override
    {
        d_is_finishing = true;
        wake();
    }

    figures counts() override
    {
        const std::lock_guard lock(d_mutex);
        return d_counts;
    }

    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& out) override
    {
        const auto& bits = d_encoder.bits();
        if (d_sent_bits == bits.size()) {
            wait_for_air();
            // The scheduler can deliver "done" ahead of the last PDUs.
            const bool is_finishing = d_is_finishing || finished();
            while (const pmt::pmt_t pdu = delete_head_nowait(d_port))
                take(pdu);
            if (!encode_burst(is_finishing)) {
                if (!is_finishing)
                    return 0;
                d_is_finishing = false; // the graph may run again
                return WORK_DONE;
            }
            d_sent_bits = 0;
            note_on_air(bits.size() / d_frame_bits);
            add_item_tag(0, nitems_written(0), burst_tag(),
                         pmt::from_long(long(bits.size() / d_frame_bits)));
        }
        const std::size_t count = std::min(bits.size() - d_sent_bits, std::size_t(noutput_items));
        std::copy_n(&bits[d_sent_bits], count, static_cast<std::uint8_t*>(out[0]));
        d_sent_bits += count;
        return int(count);
    }

private:
    struct packet {
        dsp::packet_header header;
        std::vector<std::uint8_t> payload;
    };

    /// Without this, packets that come faster than lone bursts leave would each get a preamble,
    /// and queue in every buffer downstream, instead of sharing one.
    void wait_for_air()
    {
        std::unique_lock lock(d_mutex);
        const bool could_grow = !d_queue.empty() && !d_expects_more && !d_is_finishing &&
                                d_queued_bits < d_frame.max_frames * d_frame_bits;
        lock.unlock();
        if (could_grow)
            std::this_thread::sleep_for(std::chrono::duration<double>(
                std::min(d_air_free_seconds - wall_seconds(), longest_nap_seconds)));
    }

    void note_on_air(std::size_t frames)
    {
        const std::size_t symbols =
            d_frame.lead_symbols + (frames + 1) * d_frame.samples() + d_frame.tail_symbols;
        const double now = wall_seconds(),
                     seconds =
                         air_time_margin * double(symbols) / d_frame.symbol_rate_hz + rest_seconds;
        // Full bursts do not wait, and may leave far faster than the air's pace.
        d_air_free_seconds = std::clamp(d_air_free_seconds, now, now + seconds) + seconds;
    }

    void wake()
    {
        if (const auto scheduled = detail())
            scheduled->d_tpb.notify_msg();
    }

    void take(const pmt::pmt_t& pdu)
    {
        const std::lock_guard lock(d_mutex);
        if (!pmt::is_pair(pdu) || !pmt::is_u8vector(pmt::cdr(pdu))) {
            ++d_counts["packets_refused"];
            d_logger->error("refused a message that is no PDU of bytes");
            return;
        }
        const pmt::pmt_t metadata = pmt::car(pdu);
        const bool ends_file =
            pmt::is_dict(metadata) &&
            pmt::dict_ref(metadata, pmt::mp("end_of_file"), pmt::PMT_F) == pmt::PMT_T;
        enqueue(pmt::u8vector_elements(pmt::cdr(pdu)), ends_file);
        d_expects_more = false;
    }

    void enqueue(std::vector<std::uint8_t> payload, bool ends_file)
    {
        if (payload.empty() || payload.size() > max_packet_bytes) {
            ++d_counts["packets_refused"];
            d_logger->error("refused a packet of {:d} bytes: send 1 to {:d}", payload.size(),
                            max_packet_bytes);
            return;
        }
        const dsp::packet_header header{ dsp::format_version, d_encoder.code(), ends_file, false,
                                         payload.size(),      d_sequence };
        d_sequence = ends_file ? 0 : d_sequence + 1;
        if (d_queued_bits > max_queued_bits) {
            if (d_counts["packets_dropped"]++ == 0)
                d_logger->error(
                    "packets come faster than they leave: dropping, and counting, some");
            return;
        }
        d_queued_bits += dsp::packet_bits(header.length, header.code);
        d_queue.push_back({ header, std::move(payload) });
    }

    bool encode_burst(bool is_finishing)
    {
        const std::lock_guard lock(d_mutex);
        std::size_t count = 0, bits = 0;
        for (; count < d_queue.size() && d_encoder.fits(bits, d_queue[count].header.length);
             ++count)
            bits += dsp::packet_bits(d_queue[count].header.length, d_encoder.code());
        if (!count || (count == d_queue.size() && d_expects_more && !is_finishing))
            return false;

        d_counts["packets_sent"] += double(count);
        d_counts["bursts_sent"] += 1;
        for (; count; --count, d_queue.pop_front()) {
            packet& next = d_queue.front();
            next.header.ends_burst = count == 1;
            d_counts["files_sent"] += next.header.ends_file;
            d_encoder.add(next.header, next.payload.data());
        }
        d_counts["frames_sent"] += double(d_encoder.bits().size() / d_frame_bits);
        d_queued_bits -= bits;
        if (d_queued_bits < d_send_limit_bits / 8 * 7)
            d_has_room.notify_all();
        return true;
    }

    const pmt::pmt_t d_port = pmt::mp("packets");
    const std::size_t d_frame_bits;
    const std::size_t d_send_limit_bits;
    const burst_layout d_frame;
    dsp::burst_encoder d_encoder;
    double d_air_free_seconds = 0; ///< by the wall clock, if the bursts so far left in real time
    std::size_t d_sent_bits = 0;
    std::atomic<bool> d_is_finishing = false;

    std::mutex d_mutex; ///< guards all below
    std::condition_variable d_has_room;
    std::deque<packet> d_queue;
    std::size_t d_queued_bits = 0;
    bool d_expects_more = false;
    std::uint32_t d_sequence = 0;
    figures d_counts{ { "packets_sent", 0 }, { "packets_refused", 0 }, { "packets_dropped", 0 },
                      { "files_sent", 0 },   { "bursts_sent", 0 },     { "frames_sent", 0 } };
};

} // namespace

packet_encoder::sptr packet_encoder::make(const burst_layout& frame)
{
    return make_block<packet_encoder_impl>(frame.checked());
}

} // namespace gr::cdds
