// SPDX-License-Identifier: GPL-3.0-or-later
// The block that drives a burst receiver: samples in, PDUs out.
#include "blocks/messages.h"
#include "blocks/packet/packet_blocks.h"
#include "blocks/ports.h"
#include "blocks/packet/link_log.h"
#include "blocks/packet/time_stamps.h"
#include "blocks/wall_clock.h"
#include "dsp/modem/burst_receiver.h"

namespace gr::cdds {
namespace {

/// A graph can only stop between calls.
constexpr std::size_t most_samples_a_call = 1 << 16;
constexpr std::size_t most_kept_results = 256;

class burst_listener_impl : public burst_listener {
public:
    burst_listener_impl(const burst_layout& frame, const dsp::decoder_settings& settings,
                        bool learns_live, stage_failure::sptr failure)
        : burst_listener("packet_receiver", streams(settings.rx_antennas),
                         io_signature::make(0, 0, 0)),
          d_sample_rate_hz(2 * frame.symbol_rate_hz),
          d_failure(std::move(failure)),
          d_is_live(settings.detector.is_live),
          d_learns_live(learns_live),
          d_stamps(d_sample_rate_hz),
          d_receiver(frame, settings, [this](auto&& result) { publish(std::move(result)); })
    {
        set_tag_propagation_policy(TPP_DONT);
        for (const char* port : { "packets", "damaged", "report", "view" })
            message_port_register_out(pmt::mp(port));
    }

    dsp::link_report report(std::optional<std::uint64_t> packets_sent) const override
    {
        return d_receiver.report(packets_sent);
    }

    void keep_results(bool is_on) override
    {
        change([&] { d_keeps_results = is_on; });
    }

    void keep_details(std::uint64_t bursts) override { d_receiver.keep_details(bursts); }

    std::vector<dsp::burst_result> take_results(double timeout_seconds) override
    {
        std::unique_lock lock(d_mutex);
        d_has_changed.wait_for(lock, std::chrono::duration<double>(timeout_seconds),
                               [&] { return !d_kept.empty() || !d_keeps_results; });
        d_has_changed.notify_all();
        return std::exchange(d_kept, {});
    }

    void set_threshold(float threshold) override { d_receiver.set_threshold(threshold); }
    void set_max_iterations(unsigned most) override { d_receiver.set_max_iterations(most); }
    void set_damping(float damping) override { d_receiver.set_damping(damping); }
    bool is_live() const override { return d_is_live; }
    bool has_ended() const override { return d_has_ended; }

    bool start() override
    {
        d_has_ended = false;
        // What the old buffers held is gone, so the burst that was arriving ends here.
        if (d_streams.are_new(*this)) {
            if (std::exchange(d_held, 0))
                d_receiver.finish();
            change([&] { d_stamps.clear(); });
            d_pushed = 0;
            d_log.restart();
            learn_live(is_behind_radio(*this));
        }
        d_is_refused = refuses_its_feed(*this, *d_logger);
        change([&] { d_is_running = true; });
        // This is the block's own thread, whose cores the workers inherit.
        if (const std::vector<int> cores = processor_affinity(); !cores.empty())
            gr::thread::thread_bind_to_processor(cores);
        d_receiver.start_workers();
        return true;
    }

    bool stop() override
    {
        change([&] { d_is_running = false; });
        d_receiver.stop_workers();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), int(d_held) + !has_input_ended(*this, d_held));
    }

    int general_work(int, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star&) override
    {
        if (d_is_refused || d_failure->is_logged_to(*d_logger)) {
            d_has_ended = true;
            return WORK_DONE;
        }
        if (has_input_ended(*this, d_held)) {
            d_receiver.finish();
            if (!d_failure->is_logged_to(*d_logger))
                d_log.update(*d_logger, d_receiver.report(), true);
            d_has_ended = true;
            publish_report();
            consume_each(int(std::exchange(d_held, 0)));
            return WORK_DONE;
        }
        if (const double now = wall_seconds();
            now > d_next_view_seconds && is_heard(*this, "view")) {
            d_next_view_seconds = now + view_period_seconds;
            d_receiver.keep_details(1);
        }
        const std::size_t count = std::min(fewest(ninput_items), most_samples_a_call);
        std::size_t done = d_held;
        get_tags_in_window(d_tags, 0, done, count);
        const auto push_until = [&](std::size_t end) {
            d_receiver.push(from_sample(in, done).data(), end - done);
            d_pushed += end - std::exchange(done, end);
        };
        for (const tag_t& tag : d_tags) {
            const std::size_t place = tag.offset - nitems_read(0);
            bool is_gap = tag.key == gap_tag();
            if (tag.key == radio_time::key())
                change([&] { is_gap = d_stamps.note(tag, d_pushed + place - done); });
            if (tag.key == live_tag() && !d_pushed)
                learn_live(tag.value == pmt::PMT_T);
            if (is_gap) {
                push_until(place);
                d_receiver.mark_gap();
            }
        }
        push_until(count);
        d_held = 1;
        consume_each(int(count - d_held));
        if ((d_unreported_samples += double(count)) >= d_sample_rate_hz * report_period_seconds) {
            d_log.update(*d_logger, d_receiver.report(), false);
            publish_report();
        }
        return 0;
    }

private:
    template <class Step>
    void change(Step step)
    {
        const std::lock_guard lock(d_mutex);
        step();
        d_has_changed.notify_all();
    }

    void learn_live(bool is_live)
    {
        if (d_learns_live && d_is_live.exchange(is_live) != is_live)
            d_receiver.set_live(is_live);
    }

    void publish_report()
    {
        d_unreported_samples = 0;
        if (is_heard(*this, "report"))
            message_port_pub(pmt::mp("report"), fields_to_pmt(d_receiver.report().fields()));
    }

    /// On a worker's thread, since the block's own may be waiting for samples.
    void publish(dsp::burst_result&& result)
    {
        std::unique_lock lock(d_mutex);
        const auto time = d_stamps.at(result.measurements.sample);
        lock.unlock();
        if (time)
            result.device_seconds = double(time->seconds) + time->fraction;
        const pmt::pmt_t burst =
            measurements_to_pmt(result.measurements, time ? time->to_pmt() : nullptr);
        publish_packets(*this, burst, result);
        if (const auto& details = result.details; details && !details->symbols.empty()) {
            const auto of_first_frame = [&](const std::vector<sample>& values) {
                return pmt::init_c32vector(values.size() / result.frames, values.data());
            };
            message_port_pub(pmt::mp("view"),
                             view_to_pmt(of_first_frame(details->symbols),
                                         of_first_frame(details->estimates), burst));
        }
        lock.lock();
        d_has_changed.wait(lock, [&] {
            return d_kept.size() < most_kept_results || !d_keeps_results || !d_is_running;
        });
        if (d_keeps_results)
            d_kept.push_back(std::move(result));
        d_has_changed.notify_all();
    }

    const double d_sample_rate_hz;
    const stage_failure::sptr d_failure;
    std::atomic<bool> d_is_live;
    const bool d_learns_live;
    bool d_is_refused = false;
    std::uint64_t d_pushed = 0; ///< as a result's `sample` counts them
    link_log d_log;
    double d_unreported_samples = 0;
    double d_next_view_seconds = 0;
    /// The last sample is read, but left in its buffer. Without one, GNU Radio would end a sink
    /// with no last call, and the blocks behind it before the last packets were out.
    std::size_t d_held = 0;
    std::atomic<bool> d_has_ended = false;
    stream_watch d_streams;
    std::vector<tag_t> d_tags;

    std::mutex d_mutex; ///< guards the five below
    time_stamps d_stamps;
    std::condition_variable d_has_changed;
    std::vector<dsp::burst_result> d_kept;
    bool d_keeps_results = false;
    bool d_is_running = false;

    dsp::burst_receiver d_receiver; ///< the last, so that its workers end first
};

} // namespace

burst_listener::sptr burst_listener::make(const burst_layout& frame,
                                          const dsp::decoder_settings& settings, bool learns_live,
                                          stage_failure::sptr failure)
{
    dsp::checked_rx_antennas(settings.rx_antennas);
    return make_block<burst_listener_impl>(frame.checked(), settings, learns_live,
                                           std::move(failure));
}

} // namespace gr::cdds
