// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/streamers.h"

#include <cmath>

namespace gr::cdds::virtual_usrp {
namespace {

using event_code = uhd::async_metadata_t::event_code_t;

constexpr std::size_t max_events = 1000;
/// A burst that starts sooner after the one before it is late.
constexpr std::int64_t turnaround_samples = 4;
/// Without a time, each channel starts when its own first packet arrives.
constexpr std::int64_t untimed_skew_samples = 7;
constexpr double behind_seconds = 5e-3;
constexpr std::size_t parcel_samples = 1 << 18;

class sender : public uhd::tx_streamer {
public:
    explicit sender(stream_setup setup)
        : d_setup(std::move(setup)),
          d_time(d_setup.shared->time),
          d_board(d_setup.settings.first_board),
          d_positions(d_setup.channels.size()),
          d_words(packet_samples),
          d_samples(packet_samples)
    {
        const std::lock_guard lock(d_time.mutex);
        d_time.boards[d_board].has_sender = true;
    }

    ~sender() override
    {
        const std::lock_guard lock(d_time.mutex);
        d_time.boards[d_board].has_sender = false;
    }

    std::size_t get_num_channels() const override { return d_setup.channels.size(); }
    std::size_t get_max_num_samps() const override { return packet_samples; }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        return take_event(d_time, d_board, event, timeout);
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, std::size_t) override
    {
        throw uhd::not_implemented_error("the virtual device has no RFNoC graph");
    }
#endif
#if UHD_VERSION >= 4110000
    uhd::device_addr_t get_stream_info(std::size_t) const override { return {}; }
#endif

    std::size_t send(const buffs_type& buffers, std::size_t count,
                     const uhd::tx_metadata_t& metadata, double timeout) override
    {
        const auto deadline = wall_clock::now() + wall_seconds(timeout);
        const double rate_hz = d_setup.rate_hz();
        std::unique_lock lock(d_time.mutex);
        if (is_lost(d_time, d_setup.settings)) {
            d_time.wait_until(lock, INFINITY, deadline);
            return 0;
        }
        d_time.start_sending(rate_hz);
        // UHD keeps an empty packet's time for the first samples that follow it.
        if (metadata.has_time_spec)
            d_next_time = metadata.time_spec;
        std::size_t sent = 0;
        while (sent < count) {
            place_packet(rate_hz);
            const std::size_t take =
                std::min({ count - sent, packet_samples, parcel_samples - d_parcel_samples });
            const std::int64_t last = *std::max_element(d_positions.begin(), d_positions.end());
            const double room_seconds =
                double(last + std::int64_t(take) - timeline::tx_buffer_samples) / rate_hz;
            const bool starts_burst = !std::exchange(d_is_open, true);
            if (starts_burst)
                start_burst(rate_hz);
            d_time.note_sending(d_board, starts_burst, true, earliest_position());
            if (!d_time.wait_until(lock, room_seconds, deadline))
                return sent;
            send_packet(buffers, sent, take, rate_hz);
            sent += take;
            if ((d_parcel_samples += take) == parcel_samples)
                post_parcel(lock);
        }
        if (metadata.end_of_burst) {
            post_parcel(lock);
            if (d_is_open && !d_is_late && !d_setup.settings.late_bursts.count(d_bursts))
                report(event_code::EVENT_CODE_BURST_ACK, earliest_position(), rate_hz);
            d_is_open = false;
            d_next_time.reset();
        }
        d_time.note_sending(d_board, false, d_is_open, earliest_position());
        return sent;
    }

private:
    void post_parcel(std::unique_lock<std::mutex>& lock)
    {
        if (!std::exchange(d_parcel_samples, 0) || d_setup.settings.air.empty())
            return;
        const auto senders = std::count_if(d_time.boards.begin(), d_time.boards.end(),
                                           [](const auto& board) { return board.has_sender; });
        const auto joint = d_setup.shared->parcels.join(d_parcels++, std::exchange(d_parcel, {}),
                                                        std::size_t(senders));
        if (!joint || !joint->length())
            return;
        lock.unlock();
        post(d_setup.settings.air, *joint, d_time.settings.is_patient);
        lock.lock();
    }

    void open_parcel(double rate_hz)
    {
        const auto due =
            wall_clock::now() + wall_seconds(double(earliest_position()) / rate_hz - d_time.now());
        d_parcel.head = { d_time.identity,
                          earliest_position(),
                          std::chrono::nanoseconds(due.time_since_epoch()).count(),
                          rate_hz,
                          d_setup.settings.ppm,
                          d_time.tx_frequency_hz };
    }

    std::int64_t earliest_position() const
    {
        return *std::min_element(d_positions.begin(), d_positions.end());
    }

    void place_packet(double rate_hz)
    {
        const auto now = std::int64_t(std::ceil(d_time.now() * rate_hz - 1e-3));
        const bool has_run_dry = d_is_open && !d_is_late && earliest_position() < now;
        if (has_run_dry)
            report(event_code::EVENT_CODE_UNDERFLOW, earliest_position(), rate_hz);
        // What is already queued leaves first.
        const std::int64_t first_free =
            std::max(now, d_sent_end + (d_is_open ? 0 : turnaround_samples));
        if (d_next_time) {
            for (std::size_t i = 0; i < d_positions.size(); ++i)
                d_positions[i] =
                    std::llround(d_time.seconds_at(d_setup.board(i), *d_next_time) * rate_hz);
            d_next_time.reset();
            d_is_timed = true;
        } else if (!d_is_open || (has_run_dry && !d_is_timed)) {
            for (std::size_t i = 0; i < d_positions.size(); ++i)
                d_positions[i] = first_free + std::int64_t(i) * untimed_skew_samples;
            d_is_timed = false;
        }
        // A device stamps a fault with the moment at which it meets it. What follows an underflow
        // is late too.
        const bool was_late = d_is_open && d_is_late;
        d_is_late = earliest_position() < first_free;
        d_sent_end = d_is_late ? first_free : d_sent_end;
        if (d_is_late && !was_late)
            report(event_code::EVENT_CODE_TIME_ERROR, first_free, rate_hz);
    }

    void start_burst(double rate_hz)
    {
        ++d_bursts;
        d_burst_samples = 0;
        if (d_setup.settings.late_bursts.count(d_bursts))
            report(event_code::EVENT_CODE_TIME_ERROR, earliest_position(), rate_hz);
        if (d_setup.settings.behind_bursts.count(d_bursts))
            d_sent_end = earliest_position() + std::llround(behind_seconds * rate_hz);
        d_time.is_listener_mute |= d_setup.settings.mute_bursts.count(d_bursts) > 0;
        if (d_setup.settings.overflow_bursts.count(d_bursts) && d_time.rx_full_seconds)
            d_time.overflow_seconds.push_back(double(earliest_position() + fault_place) / rate_hz);
    }

    void send_packet(const buffs_type& buffers, std::size_t first, std::size_t count,
                     double rate_hz)
    {
        const std::int64_t before = d_burst_samples;
        d_burst_samples += std::int64_t(count);
        const bool underflows = d_setup.settings.underflow_bursts.count(d_bursts) &&
                                before < fault_place + fault_samples &&
                                d_burst_samples > fault_place;
        if (underflows && before <= fault_place)
            report(event_code::EVENT_CODE_UNDERFLOW, earliest_position(), rate_hz);
        const bool is_dropped = d_is_late || d_setup.settings.late_bursts.count(d_bursts);
        const bool is_shared = !is_dropped && !d_setup.settings.air.empty();
        if (is_shared && !d_parcel.length())
            open_parcel(rate_hz);
        for (std::size_t i = 0; i < d_positions.size(); ++i) {
            const std::size_t channel = d_setup.channels[i];
            if (d_setup.is_float)
                to_wire(static_cast<const std::complex<float>*>(buffers[i]) + first, count,
                        d_words.data());
            else
                std::copy_n(static_cast<const wire_sample*>(buffers[i]) + first, count,
                            d_words.data());
            for (std::int64_t n = std::max(before, fault_place);
                 underflows && n < std::min(d_burst_samples, fault_place + fault_samples); ++n)
                d_words[std::size_t(n - before)] = {};
            std::transform(d_words.data(), d_words.data() + count, d_samples.data(), from_wire);
            add_leak(d_setup.settings.leak_dbfs, d_time.tx_oscillator_offset_hz[channel] / rate_hz,
                     d_positions[i], count, d_samples.data());
            const bool is_silent = d_setup.settings.is_in_outage(d_bursts) ||
                                   d_setup.settings.pulled_outputs.count(
                                       channel - d_setup.settings.first_channel() + 1);
            const float gain = is_silent ? 0 : d_time.tx_gains[channel];
            for (std::size_t n = 0; gain != 1 && n < count; ++n)
                d_samples[n] *= gain;
            if (!is_dropped)
                d_time.write(channel, d_positions[i], d_samples.data(), count);
            if (auto& kept = d_parcel.channels[channel]; is_shared)
                kept.insert(kept.end(), d_samples.data(), d_samples.data() + count);
            d_positions[i] += std::int64_t(count);
        }
        if (!is_dropped)
            d_sent_end = std::max(d_sent_end, earliest_position());
        else if (d_is_late &&
                 d_setup.settings.kind.is_networked) // an X310 drops samples at the air's pace
            d_sent_end += std::int64_t(count);
    }

    /// Every channel reports for itself.
    void report(event_code code, std::int64_t position, double rate_hz)
    {
        for (std::size_t i = 0; i < d_positions.size(); ++i) {
            uhd::async_metadata_t event{};
            event.channel = i;
            event.has_time_spec = true;
            event.time_spec = d_time.board_time(d_setup.board(i), double(position) / rate_hz);
            event.event_code = code;
            if (d_time.boards[d_board].events.size() == max_events)
                d_time.boards[d_board].events.pop_front();
            d_time.boards[d_board].events.push_back(event);
        }
        d_time.has_event.notify_all();
    }

    const stream_setup d_setup;
    timeline& d_time;
    const std::size_t d_board;
    std::vector<std::int64_t> d_positions; ///< of each channel's next sample
    std::vector<wire_sample> d_words;
    std::vector<sample> d_samples;
    parcel d_parcel;                  ///< for other devices
    std::size_t d_parcel_samples = 0; ///< also those that were dropped
    std::uint64_t d_parcels = 0;
    std::optional<uhd::time_spec_t> d_next_time;
    std::int64_t d_sent_end = 0;
    std::uint64_t d_bursts = 0;
    std::int64_t d_burst_samples = 0;
    bool d_is_open = false;
    bool d_is_timed = false;
    bool d_is_late = false;
};

} // namespace

bool take_event(timeline& time, std::size_t board, uhd::async_metadata_t& event,
                double timeout_seconds)
{
    std::unique_lock lock(time.mutex);
    auto& events = time.boards[board].events;
    if (!time.has_event.wait_for(lock, wall_seconds(timeout_seconds),
                                 [&] { return !events.empty(); }))
        return false;
    event = events.front();
    events.pop_front();
    return true;
}

uhd::tx_streamer::sptr make_sender(stream_setup setup)
{
    return std::make_shared<sender>(std::move(setup));
}

} // namespace gr::cdds::virtual_usrp
