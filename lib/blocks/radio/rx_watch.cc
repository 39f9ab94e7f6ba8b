// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"
#include "blocks/radio/radio_blocks.h"
#include "blocks/radio_time.h"
#include <gnuradio/buffer.h>

namespace gr::cdds {
namespace {

/// More than any device's filters and cables delay a burst.
constexpr double loop_delay_samples = 4096;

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

    figures counts() override { return { { "overflows", double(d_overflows) } }; }

    bool start() override
    {
        forget_buffer_sizes(*detail()->input(0)->buffer()->link()); // gr-uhd's source
        return true;
    }

    bool stop() override
    {
        d_radio->awaits_receiver = true; // for the next run
        return true;
    }

    int work(int noutput_items, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::uint64_t first = nitems_read(0);
        const bool has_heard_all =
            d_time.seconds_at(first) >
            d_radio->last_end_seconds + loop_delay_samples / d_radio->sample_rate_hz;
        if (first >= d_limit || (d_follows_transmitter && has_heard_all))
            return WORK_DONE;
        d_radio->awaits_receiver = false;
        const std::size_t count = std::min<std::uint64_t>(noutput_items, d_limit - first);
        for (unsigned port = 0; port < out.size(); ++port) {
            std::copy_n(static_cast<const sample*>(in[port]), count,
                        static_cast<sample*>(out[port]));
            get_tags_in_window(d_tags, port, 0, count);
            for (const tag_t& tag : d_tags) {
                add_item_tag(port, tag);
                d_overflows += port == 0 && tag.key == radio_time::key() && d_time.is_gap(tag);
            }
        }
        return int(count);
    }

private:
    const std::shared_ptr<radio_state> d_radio;
    const std::uint64_t d_limit;
    const bool d_follows_transmitter;
    radio_time d_time;
    std::vector<tag_t> d_tags;
    std::atomic<std::uint64_t> d_overflows = 0;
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
