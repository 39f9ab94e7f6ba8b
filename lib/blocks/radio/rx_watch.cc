// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"
#include "blocks/radio/radio_blocks.h"
#include "blocks/radio_time.h"
#include "blocks/wall_clock.h"

#include <thread>

namespace gr::cdds {
namespace {

/// More than any device's filters and cables delay a burst.
constexpr double loop_delay_samples = 4096;
constexpr std::chrono::microseconds poll_period(400);
constexpr unsigned most_fruitless_starts = 3;

class rx_watch_impl : public rx_watch {
public:
    rx_watch_impl(std::shared_ptr<radio_state> radio, std::size_t channels, std::size_t antennas,
                  std::uint64_t samples, bool follows_transmitter)
        : rx_watch("rx_watch", streams(channels), streams(antennas)),
          d_radio(std::move(radio)),
          d_limit(samples ? samples : UINT64_MAX),
          d_follows_transmitter(follows_transmitter),
          d_time(d_radio->sample_rate_hz)
    {
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
        d_radio->awaits_receiver = true;
    }

    figures counts() override
    {
        return { { "overflows", double(d_overflows) }, { "stream_restarts", double(d_restarts) } };
    }

    bool start() override
    {
        d_heard_seconds.reset();
        d_fruitless_starts = 0;
        return true;
    }

    bool stop() override
    {
        d_radio->awaits_receiver = true; // for the next run
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 0); // it must also notice that nothing comes
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const std::uint64_t first = nitems_read(0);
        const bool has_heard_all =
            d_time.seconds_at(first) >
            d_radio->last_end_seconds + loop_delay_samples / d_radio->sample_rate_hz;
        if (first >= d_limit || (d_follows_transmitter && has_heard_all))
            return WORK_DONE;
        const std::size_t count = std::min<std::uint64_t>(
            { std::uint64_t(noutput_items), fewest(ninput_items), d_limit - first });
        if (!count)
            return has_input_ended(*this) || !keep_stream_alive() ? WORK_DONE : 0;
        if (!first)
            add_item_tag(0, 0, pmt::mp("cdds_live"), pmt::from_bool(d_radio->is_live));
        d_heard_seconds = wall_seconds();
        d_fruitless_starts = 0;
        d_radio->awaits_receiver = false;
        for (unsigned port = 0; port < out.size(); ++port) {
            std::copy_n(static_cast<const sample*>(in[port]), count,
                        static_cast<sample*>(out[port]));
            get_tags_in_window(d_tags, port, 0, count);
            for (const tag_t& tag : d_tags) {
                add_item_tag(port, tag);
                d_overflows += port == 0 && tag.key == radio_time::key() && d_time.is_gap(tag);
            }
        }
        consume_each(int(count));
        return int(count);
    }

private:
    bool keep_stream_alive()
    {
        // The patient virtual device stops its time for a slow host.
        const double patience_seconds = d_radio->is_live ? 1 : 5;
        if (d_heard_seconds && wall_seconds() < *d_heard_seconds + patience_seconds) {
            std::this_thread::sleep_for(poll_period);
            return true;
        }
        if (d_fruitless_starts++ == most_fruitless_starts) {
            d_radio->fail("it gives no samples, and starting it anew does not help");
            return false;
        }
        if (d_heard_seconds) {
            ++d_restarts;
            d_logger->warn("the radio gave no samples for {:g} s, and is started anew",
                           patience_seconds);
        }
        d_heard_seconds = wall_seconds();
        return d_radio->attempt(d_radio->start_stream);
    }

    const std::shared_ptr<radio_state> d_radio;
    const std::uint64_t d_limit;
    const bool d_follows_transmitter;
    radio_time d_time;
    std::vector<tag_t> d_tags;
    std::optional<double> d_heard_seconds; ///< by the wall clock, or when the stream was started
    unsigned d_fruitless_starts = 0;
    std::atomic<std::uint64_t> d_overflows = 0;
    std::atomic<std::uint64_t> d_restarts = 0;
};

} // namespace

rx_watch::sptr rx_watch::make(std::shared_ptr<radio_state> radio, std::size_t channels,
                              std::size_t antennas, std::uint64_t samples, bool follows_transmitter)
{
    return make_block<rx_watch_impl>(std::move(radio), channels,
                                     dsp::in_range("antennas", antennas, 1, double(channels)),
                                     samples, follows_transmitter);
}

} // namespace gr::cdds
