// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that turns soft bits into packets.
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/wall_clock.h"
#include "dsp/format/format_1.h"
#include "blocks/burst_blocks.h"

namespace gr::cdds {
namespace {

std::unique_ptr<dsp::burst_reader> reader_for(const burst_layout& frame)
{
    return dsp::format_of(frame).make_reader(frame);
}

class packet_decoder_impl : public packet_decoder {
public:
    explicit packet_decoder_impl(const std::optional<burst_layout>& frame)
        : packet_decoder("packet_decoder", io_signature::make(1, 1, sizeof(float)),
                         io_signature::make(0, 0, 0)),
          d_has_frame(frame),
          d_reader(frame ? reader_for(dsp::for_staged_block("packet_decoder", *frame))
                         : std::make_unique<dsp::format_1::reader>(burst_layout()))
    {
        for (const char* port : { "packets", "damaged", "report" })
            message_port_register_out(pmt::mp(port));
    }

    figures counts() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return figures_of(dsp::fields_of(d_ledger.counts()));
    }

    bool start() override
    {
        if (const auto* finder = find_upstream<synchroniser>(*this);
            finder && !std::exchange(d_has_frame, true))
            d_reader = reader_for(finder->frame());
        return true;
    }

    bool stop() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        // A graph that is stopped or locked has lost nothing.
        if (detail() && detail()->input(0)->done())
            end_burst();
        publish_report();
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
            d_reader->push(llr + used, at - used, d_iterations, d_found);
            used = at;
            if (tag.key == preamble_tag() && pmt::is_dict(tag.value)) {
                end_burst();
                d_reader->start();
                d_ledger.add({}, true);
                d_burst = tag.value;
            } else if (tag.key == iterations_tag() && pmt::is_integer(tag.value)) {
                d_iterations = unsigned(pmt::to_long(tag.value));
            }
        }
        d_reader->push(llr + used, std::size_t(ninput_items[0]) - used, d_iterations, d_found);
        publish();
        if (wall_seconds() > d_next_report_seconds)
            publish_report();
        if (pmt::is_null(d_burst) && !std::exchange(d_has_warned, true))
            d_logger->error("its soft bits have no tag cdds_preamble, so it finds no packet: put a "
                            "Synchroniser before the Demodulator.");
        consume_each(ninput_items[0]);
        return 0;
    }

private:
    void end_burst()
    {
        d_reader->finish(d_found);
        publish();
    }

    void publish_report()
    {
        d_next_report_seconds = wall_seconds() + report_period_seconds;
        if (is_heard(*this, "report"))
            message_port_pub(pmt::mp("report"), fields_to_pmt(dsp::fields_of(d_ledger.counts())));
    }

    void publish()
    {
        d_ledger.add(d_found, false);
        publish_packets(*this, d_burst, d_found);
        d_found = {};
    }

    bool d_has_frame;
    std::unique_ptr<dsp::burst_reader> d_reader;
    dsp::burst_contents d_found;
    dsp::ledger d_ledger;
    std::vector<tag_t> d_tags;
    pmt::pmt_t d_burst = pmt::make_dict();
    unsigned d_iterations = 0;
    bool d_has_warned = false;
    double d_next_report_seconds = 0;
};

} // namespace

packet_decoder::sptr packet_decoder::make(const std::optional<burst_layout>& frame)
{
    return make_block<packet_decoder_impl>(frame);
}

} // namespace gr::cdds
