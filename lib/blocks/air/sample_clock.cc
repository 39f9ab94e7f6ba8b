// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/wall_clock.h"
#include "blocks/burst_blocks.h"

#include <atomic>
#include <thread>

namespace gr::cdds {
namespace {

/// Each output wakes every block downstream.
constexpr double tick_seconds = 5e-4;
/// About what a radio's buffers bridge.
constexpr double most_lag_seconds = 0.1;

class sample_clock_impl : public sample_clock {
public:
    sample_clock_impl(std::size_t antennas, double sample_rate_hz)
        : sample_clock("sample_clock", streams(antennas), streams(antennas)),
          d_rate_hz(sample_rate_hz)
    {
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
    }

    figures counts() override
    {
        return { { "idle_seconds", double(d_idle_samples) / d_rate_hz },
                 { "slipped_seconds", d_slipped_seconds } };
    }

    bool start() override
    {
        d_origin.reset();
        d_made = 0;
        d_lacks_tags = !d_streams.are_new(*this);
        if (!d_lacks_tags)
            d_left = 0;
        if (link_before(*this).value_or(link_facts()).known_frame_size())
            d_left = SIZE_MAX; // frames with known timing are one endless burst
        return true;
    }

    /// The wait is here because GNU Radio holds up an idle writer while its reader is at work.
    void forecast(int, gr_vector_int& required) override
    {
        if (const double early_seconds =
                std::max(tick_seconds, 1 / d_rate_hz) - samples_due() / d_rate_hz;
            early_seconds > 0) {
            std::this_thread::sleep_for(
                std::chrono::duration<double>(std::min(early_seconds, 0.05)));
            d_has_waited = true;
        }
        std::fill(required.begin(), required.end(), d_left ? 1 : 0);
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (has_input_ended(*this))
            return WORK_DONE;
        if (std::exchange(d_has_waited, false))
            return 0; // so that what has arrived meanwhile is seen
        const std::size_t available = fewest(ninput_items),
                          room = std::size_t(std::min(samples_due(), double(noutput_items)));
        const std::size_t used = std::min(available, room);
        for (unsigned port = 0; port < out.size(); ++port) {
            std::copy_n(static_cast<const sample*>(in[port]), used,
                        static_cast<sample*>(out[port]));
            get_tags_in_window(d_tags, port, 0, used);
            for (const tag_t& tag : d_tags) {
                const std::size_t place = tag.offset - nitems_read(port);
                add_item_tag(port, nitems_written(port) + place, tag.key, tag.value, tag.srcid);
                if (const long length = burst_length(tag); length && port == 0) {
                    d_left = place + std::size_t(length);
                    d_lacks_tags = false;
                }
            }
        }
        d_left -= std::min(d_left, used);
        if (d_lacks_tags && used && !d_left) // every burst ends in zeros
            d_left = static_cast<const sample*>(in[0])[used - 1] != sample();
        const std::size_t made = d_left ? used : room;
        for (void* port : out)
            std::fill_n(static_cast<sample*>(port) + used, made - used, sample());
        d_idle_samples += made - used;
        d_made += made;
        consume_each(int(used));
        return int(made);
    }

private:
    double samples_due()
    {
        const double now = wall_seconds();
        d_origin = d_origin.value_or(now);
        const double lag_seconds = now - *d_origin - double(d_made) / d_rate_hz;
        const double slip = std::max(lag_seconds - most_lag_seconds - 1 / d_rate_hz, 0.0);
        *d_origin += slip;
        d_slipped_seconds = d_slipped_seconds + slip;
        return (lag_seconds - slip) * d_rate_hz;
    }

    const double d_rate_hz;
    std::optional<double> d_origin; ///< the wall clock's seconds at the first sample
    std::uint64_t d_made = 0;
    std::size_t d_left = 0;    ///< of the burst, which silence must not split
    bool d_lacks_tags = false; ///< unlock() drops those of the bursts that are on their way
    bool d_has_waited = false;
    stream_watch d_streams;
    std::vector<tag_t> d_tags;
    std::atomic<std::uint64_t> d_idle_samples = 0;
    std::atomic<double> d_slipped_seconds = 0;
};

} // namespace

sample_clock::sptr sample_clock::make(std::size_t antennas, double sample_rate_hz)
{
    return make_block<sample_clock_impl>(antennas,
                                         dsp::in_range("sample_rate_hz", sample_rate_hz, 1, 1e12));
}

} // namespace gr::cdds
