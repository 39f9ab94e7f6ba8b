// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that shapes the pulses of tagged bursts.
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "dsp/waveform/shaper.h"
#include "blocks/burst_blocks.h"

namespace gr::cdds {
namespace {

class burst_shaper_impl : public burst_shaper, public link_source {
public:
    burst_shaper_impl(const burst_layout& frame, float level)
        : burst_shaper("burst_shaper", streams(frame.steps.size()), streams(frame.steps.size())),
          d_frame(frame),
          d_level(level),
          d_shapers(frame, level)
    {
        set_relative_rate(2, 1);
        set_output_multiple(2);
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
    }

    link_facts link() const override { return burst_link(d_frame, d_level); }

    void set_level(float level) override
    {
        d_shapers.set_level(level);
        d_level = level;
    }

    void set_antennas_on(const std::vector<bool>& is_on) override
    {
        d_shapers.set_antennas_on(is_on);
    }

    bool start() override
    {
        if (d_streams.are_new(*this)) // the rest of the burst went with the old buffers
            d_lead = d_body = d_tail = 0;
        return true;
    }

    /// Silence needs no input, so the last burst ends without waiting for another.
    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_lead || (d_tail && !d_body) ? 0 : 1);
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const std::size_t available = fewest(ninput_items), room = std::size_t(noutput_items) / 2;
        std::size_t used = 0, made = 0;
        while (made < room) {
            if (!d_tail && !start_burst(used, available, made))
                break;
            const bool is_body = !d_lead && d_body;
            std::size_t& left = d_lead ? d_lead : is_body ? d_body : d_tail;
            const std::size_t count =
                std::min({ left, room - made, is_body ? available - used : left });
            if (!count)
                break;
            for (unsigned antenna = 0; antenna < d_shapers.size(); ++antenna) {
                d_shapers[antenna].process(is_body ? static_cast<const sample*>(in[antenna]) + used
                                                   : nullptr,
                                           count, static_cast<sample*>(out[antenna]) + 2 * made);
                if (is_body)
                    forward_tags(antenna, used, count, made);
            }
            left -= count;
            made += count;
            used += is_body ? count : 0;
        }
        consume_each(int(used));
        return int(2 * made);
    }

private:
    /// Skips to the next burst's tag, if there is one.
    bool start_burst(std::size_t& used, std::size_t available, std::size_t made)
    {
        const auto burst = next_burst(*this, d_tags, used, available);
        const std::size_t start = burst ? burst->first : available;
        if (start > used && !std::exchange(d_is_dropping, true))
            d_logger->error("drops symbols that belong to no burst: a Packet Encoder or a Bit "
                            "Source with this Burst Frame must tag each, as cdds_burst.");
        used = start;
        if (!burst)
            return false;
        d_is_dropping = false;
        d_shapers.start_burst();
        d_lead = d_frame.lead_symbols;
        d_body = burst->second * d_frame.samples();
        d_tail = d_frame.tail_symbols;
        for (unsigned antenna = 0; antenna < d_shapers.size(); ++antenna)
            add_item_tag(antenna, nitems_written(antenna) + 2 * made, burst_tag(),
                         pmt::from_long(long(2 * (d_lead + d_body + d_tail))));
        return true;
    }

    void forward_tags(unsigned port, std::size_t used, std::size_t count, std::size_t made)
    {
        get_tags_in_window(d_tags, port, used, used + count);
        for (tag_t& tag : d_tags) {
            tag.offset = nitems_written(port) + 2 * (made + tag.offset - nitems_read(port) - used) +
                         d_frame.pulse.size() / 2;
            if (tag.key != burst_tag())
                add_item_tag(port, tag);
        }
    }

    const burst_layout d_frame;
    std::atomic<float> d_level;
    dsp::antenna_shapers d_shapers;
    stream_watch d_streams;
    bool d_is_dropping = false;
    std::size_t d_lead = 0; ///< symbols left of each part of the burst
    std::size_t d_body = 0;
    std::size_t d_tail = 0;
    std::vector<tag_t> d_tags;
};

} // namespace

burst_shaper::sptr burst_shaper::make(const burst_layout& frame, float level)
{
    return make_block<burst_shaper_impl>(frame.checked(), level);
}

} // namespace gr::cdds
