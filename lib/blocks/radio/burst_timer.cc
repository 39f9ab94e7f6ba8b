// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/radio/radio_blocks.h"

#include <thread>

namespace gr::cdds {
namespace {

/// A filter upstream, such as the emulator's, moves a burst's tag but adds no samples at its end.
constexpr std::size_t most_tag_delay = 16;
/// A USRP is idle again only a few ticks after a burst's end, and would find the next one late.
constexpr std::int64_t gap_samples = 128;
/// Half of what a device holds. A longer queue cannot be kept, however long the lead is.
constexpr std::int64_t least_queue_samples = 1 << 16;
constexpr std::size_t remembered_bursts = 4096;
constexpr std::chrono::seconds receiver_patience(5);
constexpr const char* needs_bursts =
    "it sends only bursts, and was given samples of none. Use a CDDS Burst Frame with the Packet "
    "Transmitter, or with the Preamble Inserter and the Burst Shaper, as paper_usrp.grc does";

class burst_timer_impl : public burst_timer {
public:
    burst_timer_impl(std::shared_ptr<radio_state> radio, std::size_t antennas, double lead_seconds)
        : burst_timer("burst_timer", streams(antennas), streams(antennas)),
          d_radio(std::move(radio)),
          d_lead_seconds(lead_seconds)
    {
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
    }

    figures counts() override
    {
        return { { "bursts", double(d_bursts) }, { "pauses", double(d_pauses) } };
    }

    bool start() override
    {
        if (const auto link = link_before(*this); link && !link->has_bursts)
            d_radio->fail(needs_bursts);
        if (d_radio->find_sink)
            d_radio->attempt([&] { d_radio->find_sink(*this); });
        d_radio->last_end_seconds = INFINITY;
        d_left = 0;
        d_started = std::chrono::steady_clock::now();
        return true;
    }

    /// Closing the device would cut off what is still queued in it.
    bool stop() override
    {
        if (d_radio->has_failed || !has_input_ended(*this))
            return true;
        const double end_seconds = double(d_end) / d_radio->sample_rate_hz;
        d_radio->last_end_seconds = end_seconds;
        d_radio->attempt([&] {
            std::this_thread::sleep_for(std::chrono::duration<double>(
                std::clamp(end_seconds - d_radio->device_seconds(), 0.0, 2.0)));
        });
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_left ? 1 : most_tag_delay + 1);
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (d_radio->has_failed)
            return WORK_DONE;
        if (d_radio->awaits_receiver &&
            std::chrono::steady_clock::now() < d_started + receiver_patience) {
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
            return 0;
        }
        const std::size_t available = fewest(ninput_items);
        if (!d_left) {
            const auto burst = next_burst(*this, d_tags, 0, available);
            const std::size_t start = burst ? burst->first : available;
            if (start > most_tag_delay) {
                leave_out(in, burst ? start : available - most_tag_delay);
                return 0;
            }
            if (!burst)
                return 0;
            if (!d_radio->attempt([&] { start_burst(burst->second); }))
                return WORK_DONE;
        }
        const std::size_t count = std::min({ d_left, available, std::size_t(noutput_items) });
        for (std::size_t port = 0; port < in.size(); ++port)
            std::copy_n(static_cast<const sample*>(in[port]), count,
                        static_cast<sample*>(out[port]));
        d_left -= count;
        if (!d_left && d_radio->find_sink)
            add_item_tag(0, nitems_written(0) + count - 1, d_end_key, pmt::PMT_T);
        consume_each(int(count));
        return int(count);
    }

private:
    void leave_out(const gr_vector_const_void_star& in, std::size_t count)
    {
        const auto* samples = static_cast<const sample*>(in[0]);
        if (!d_bursts && !d_has_complained &&
            std::any_of(samples, samples + count, [](sample each) { return each != sample(); })) {
            d_has_complained = true;
            d_logger->error(needs_bursts);
        }
        consume_each(int(count));
    }

    void start_burst(std::size_t length)
    {
        const double rate_hz = d_radio->sample_rate_hz;
        const std::int64_t lead_samples = std::llround(d_lead_seconds * rate_hz);
        const std::int64_t now = std::llround(d_radio->device_seconds() * rate_hz);
        std::int64_t start = d_end + gap_samples;
        // An X310 drops late samples no faster than it sends good ones, so only a pause cures it.
        const bool is_behind = d_radio->has_fallen_behind.exchange(false);
        if (!d_bursts || is_behind ||
            start < now + std::min(lead_samples / 4, least_queue_samples)) {
            start = (is_behind ? std::max(now, start) : now) + lead_samples;
            d_pauses += d_bursts > 0;
        }
        d_end = start + std::int64_t(length);
        d_left = length;
        ++d_bursts;
        ++d_radio->bursts;
        const double whole_seconds = std::floor(double(start) / rate_hz);
        const pmt::pmt_t time =
            pmt::make_tuple(pmt::from_uint64(std::uint64_t(whole_seconds)),
                            pmt::from_double((double(start) - whole_seconds * rate_hz) / rate_hz));
        // Each sink of a group reads the tags of its own first port.
        for (int port = 0; port < detail()->noutputs(); ++port) {
            add_item_tag(port, nitems_written(port), burst_tag(), pmt::from_long(long(length)));
            add_item_tag(port, nitems_written(port), d_time_key, time);
        }
        // A user's sink that was given no length tag goes by these, and any other ignores them.
        if (d_radio->find_sink)
            add_item_tag(0, nitems_written(0), d_start_key, pmt::PMT_T);

        const std::lock_guard lock(d_radio->mutex);
        if (d_radio->burst_starts_seconds.size() == remembered_bursts)
            d_radio->burst_starts_seconds.pop_front();
        d_radio->burst_starts_seconds.push_back((double(start) - 0.75) / rate_hz);
    }

    const pmt::pmt_t d_time_key = pmt::mp("tx_time");
    const pmt::pmt_t d_start_key = pmt::mp("tx_sob");
    const pmt::pmt_t d_end_key = pmt::mp("tx_eob");
    const std::shared_ptr<radio_state> d_radio;
    const double d_lead_seconds;
    std::chrono::steady_clock::time_point d_started;
    std::int64_t d_end = 0; ///< of the last burst, in samples of the device's time
    std::size_t d_left = 0;
    bool d_has_complained = false;
    std::vector<tag_t> d_tags;
    std::atomic<std::uint64_t> d_bursts = 0;
    std::atomic<std::uint64_t> d_pauses = 0;
};

} // namespace

burst_timer::sptr burst_timer::make(std::shared_ptr<radio_state> radio, std::size_t antennas,
                                    double lead_seconds)
{
    return make_block<burst_timer_impl>(std::move(radio), antennas,
                                        dsp::in_range("lead_seconds", lead_seconds, 0, 10));
}

} // namespace gr::cdds
