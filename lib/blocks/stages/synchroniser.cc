// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that finds bursts in samples and cuts their frames out.
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/packet/link_log.h"
#include "blocks/packet/time_stamps.h"
#include "dsp/format/format.h"
#include "dsp/sync/frame_cutter.h"
#include "blocks/burst_blocks.h"

#include <deque>

namespace gr::cdds {
namespace {

class synchroniser_impl : public synchroniser {
public:
    synchroniser_impl(const burst_layout& frame, std::size_t rx_antennas)
        : synchroniser("synchroniser", streams(rx_antennas), streams(rx_antennas, frame.size)),
          d_frame(frame),
          d_antennas(rx_antennas),
          d_cutter(frame, rx_antennas),
          d_stamps(2 * frame.symbol_rate_hz)
    {
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
        message_port_register_out(d_report_port);
    }

    bool start() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        if (d_streams.are_new(*this)) {
            // The last stream ends, if it has not, and its frames have nowhere to go.
            if (!d_flush_left && d_finder.input().end())
                d_flush_left = d_finder.mark_end();
            std::size_t silence = d_flush_left.value_or(0);
            dsp::aligned_vector<sample> scratch(d_frame.size);
            const std::vector<sample*> nowhere(d_antennas, scratch.data());
            for (; silence; silence -= d_finder.push(nullptr, silence))
                while (d_cutter.pull(nowhere.data()))
                    ++d_dropped_frames;
            d_flush_left.reset();
            d_waiting_tags.clear();
            d_stamps.clear();
            d_pushed = 0;
            d_log.restart();
        }
        d_is_refused = refuses_its_feed(*this, *d_logger);
        return true;
    }

    const burst_layout& frame() const override { return d_frame; }

    figures counts() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return current_counts();
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(),
                  d_may_hold_more || has_input_ended(*this) ? 0 : 1);
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (d_is_refused)
            return WORK_DONE;
        const bool has_ended = has_input_ended(*this);
        const gr::thread::scoped_lock lock(d_setlock);
        if (has_ended && !d_flush_left)
            d_flush_left = d_finder.mark_end();
        const std::size_t available = fewest(ninput_items);
        std::size_t used = 0;
        int made = 0;
        while (made < noutput_items) {
            if (d_cutter.pull(from_sample(out, std::size_t(made) * d_frame.size).data()))
                tag_frame(nitems_written(0) + made++);
            else if (used < available)
                used += push(in, used, available);
            else if (d_flush_left.value_or(0))
                *d_flush_left -= d_finder.push(nullptr, *d_flush_left);
            else
                break;
        }
        d_may_hold_more = made == noutput_items;
        consume_each(int(used));

        const bool is_done = has_ended && !made;
        const auto samples = double(d_finder.input().statistics().samples);
        if (is_done ||
            samples >= d_reported_samples + 2 * d_frame.symbol_rate_hz * report_period_seconds) {
            d_reported_samples = samples;
            if (!d_last_burst) // the later stages' hints are not this block's to give
                d_log.update(*d_logger, { d_finder.counts(d_finder.input().statistics()), {} },
                             is_done);
            message_port_pub(d_report_port, figures_to_pmt(current_counts()));
        }
        return is_done ? WORK_DONE : made;
    }

private:
    /// Stops short of the next tag that may tell of a gap, so that this is marked where it lies.
    std::size_t push(const gr_vector_const_void_star& in, std::size_t used, std::size_t available)
    {
        const std::uint64_t first = nitems_read(0) + used;
        std::size_t count = std::min<std::size_t>(available - used, 4096);
        get_tags_in_range(d_tags, 0, first, first + count);
        for (const tag_t& tag : d_tags)
            if ((tag.key == radio_time::key() || tag.key == gap_tag()) && tag.offset > first)
                count = std::min<std::size_t>(count, tag.offset - first);
        for (const tag_t& tag : d_tags)
            if (tag.offset == first && (tag.key == radio_time::key() ? d_stamps.note(tag, d_pushed)
                                                                     : tag.key == gap_tag()))
                d_finder.mark_gap();

        count = d_finder.push(from_sample(in, used).data(), count);
        d_pushed += count;
        for (const tag_t& tag : d_tags)
            if (tag.offset < first + count)
                d_waiting_tags.push_back(tag);
        while (!d_waiting_tags.empty() &&
               d_waiting_tags.front().offset + 8 * std::uint64_t(d_finder.delay_samples()) < first)
            d_waiting_tags.pop_front(); // no frame can hold it any more
        return count;
    }

    void tag_frame(std::uint64_t item)
    {
        const dsp::burst_measurements& burst = d_cutter.burst();
        const auto frame_samples = 2 * std::int64_t(d_frame.samples());
        std::int64_t start = d_frame_end;
        if (d_cutter.starts_burst()) {
            const auto time = d_stamps.at(burst.sample);
            add_item_tag(0, item, preamble_tag(),
                         measurements_to_pmt(burst, time ? time->to_pmt() : nullptr));
            d_last_burst = burst;
            start = burst.sample - 2 * std::int64_t(d_frame.lead_symbols + d_frame.prefix) -
                    std::int64_t(d_frame.pulse.size());
            d_frame_end = burst.sample + frame_samples;
        }
        d_frame_end += frame_samples;
        ++d_frames;
        for (; !d_waiting_tags.empty() && std::int64_t(d_waiting_tags.front().offset) < d_frame_end;
             d_waiting_tags.pop_front())
            if (const tag_t& tag = d_waiting_tags.front();
                std::int64_t(tag.offset) >= start && tag.key != preamble_tag())
                add_item_tag(0, item, tag.key, tag.value, tag.srcid);
    }

    figures current_counts() const
    {
        const dsp::search_counts search = d_finder.counts(d_finder.input().statistics());
        figures counts = figures_of(dsp::fields_of(search));
        counts.insert({ { "energy", search.input.energy / double(d_antennas) },
                        { "frames", double(d_frames) },
                        { "frames_dropped", double(d_dropped_frames) } });
        if (d_last_burst)
            counts.insert({ { "last_snr_db", d_last_burst->snr_db },
                            { "last_carrier_offset_hz", d_last_burst->carrier_offset_hz } });
        return counts;
    }

    const pmt::pmt_t d_report_port = pmt::mp("report");
    const burst_layout d_frame;
    const std::size_t d_antennas;
    dsp::frame_cutter d_cutter;
    dsp::burst_finder& d_finder = d_cutter.finder;
    stream_watch d_streams;
    bool d_may_hold_more = false;
    std::optional<std::size_t> d_flush_left; ///< set once the input has ended

    std::vector<tag_t> d_tags;
    std::deque<tag_t> d_waiting_tags;
    std::optional<dsp::burst_measurements> d_last_burst;
    std::int64_t d_frame_end = 0;
    time_stamps d_stamps;
    link_log d_log;
    bool d_is_refused = false;
    std::uint64_t d_pushed = 0; ///< as a burst's `sample` counts them
    std::uint64_t d_dropped_frames = 0;

    std::uint64_t d_frames = 0;
    double d_reported_samples = 0;
};

} // namespace

synchroniser::sptr synchroniser::make(const burst_layout& frame, std::size_t rx_antennas)
{
    return make_block<synchroniser_impl>(dsp::for_staged_block("synchroniser", frame),
                                         dsp::checked_rx_antennas(rx_antennas));
}

} // namespace gr::cdds
