// SPDX-License-Identifier: GPL-3.0-or-later
// A virtual device's time, and the samples that it sends, kept by their time.
#pragma once

#include "virtual_usrp/options.h"
#include <uhd/types/metadata.hpp>

#include <array>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <utility>

namespace gr::cdds::virtual_usrp {

using wire_sample = std::complex<std::int16_t>;
using wall_clock = std::chrono::steady_clock;

inline std::complex<float> from_wire(wire_sample value)
{
    return std::complex<float>(value.real(), value.imag()) * (1.f / 32767);
}

/// Everything that the boards, the senders and the listener share: the time, and what is sent when.
/// The devices of a group have one. Hold `mutex` for every use.
///
/// Time never runs ahead of the wall clock. A patient device also stops it rather than let a slow
/// host fail: while the listener's buffer is full, while a burst lacks samples, and from the
/// moment the host asks for the time until the burst that it is about to stamp has arrived.
class timeline {
public:
    static constexpr std::int64_t tx_buffer_samples = 1 << 17;
    std::int64_t rx_buffer_samples() const
    {
        return settings.kind.is_networked ? 1 << 19 : 1 << 17;
    }

    explicit timeline(const options& chosen);

    /// Seconds since the device was opened.
    double now();
    /// Sleeps until the time is reached or, returning false, the deadline.
    bool wait_until(std::unique_lock<std::mutex>& lock, double seconds,
                    wall_clock::time_point deadline);

    /// Each board counts from a moment of its own, until it is set.
    uhd::time_spec_t board_time(std::size_t board, double seconds);
    double seconds_at(std::size_t board, const uhd::time_spec_t& time);
    uhd::time_spec_t tell_time(std::size_t board);
    void set_time(std::size_t board, const uhd::time_spec_t& time);
    uhd::time_spec_t last_pulse_time(std::size_t board);
    void set_time_at_next_pulse(std::size_t board, const uhd::time_spec_t& time);

    /// Positions count samples at tx_rate_hz since the device was opened.
    void start_sending(double rate_hz);
    void note_sending(std::size_t board, bool starts_burst, bool is_open, std::int64_t end);
    void write(std::size_t channel, std::int64_t position, const std::complex<float>* in,
               std::size_t count);
    /// Returns false, and writes nothing, if the channel is silent throughout.
    bool read(std::size_t channel, std::int64_t position, std::size_t count,
              std::complex<float>* out) const;

    const options settings;
    std::mutex mutex;
    std::condition_variable has_changed; ///< what holds up the time
    std::condition_variable has_event;

    struct board_state {
        bool takes_shared_pulse = false;
        bool has_pulse_cable = false;
        double clock_error = 0; ///< relative, while it runs free
        /// These two are kept at a device's first board.
        bool has_sender = false;
        std::deque<uhd::async_metadata_t> events;
    };
    std::array<board_state, most_boards> boards;
    std::array<double, most_channels> tx_frequency_hz{};
    std::array<double, most_channels> rx_frequency_hz{};
    /// How far each oscillator lies from its channel's frequency.
    std::array<double, most_channels> tx_oscillator_offset_hz{};
    std::array<double, most_channels> rx_oscillator_offset_hz{};
    /// Amplitudes, which are 1 at the usual gains.
    std::array<float, most_channels> tx_gains{};
    std::array<float, most_channels> rx_gains{};
    const std::uint64_t identity;
    double tx_rate_hz = 0;
    bool is_listener_mute = false;
    /// When the listener's buffer will be full, while it streams.
    std::optional<double> rx_full_seconds;
    std::deque<double> overflow_seconds; ///< that were asked for

private:
    struct board_clock {
        uhd::time_spec_t at_zero;
        std::optional<std::pair<double, uhd::time_spec_t>> from_next_pulse;
    };
    struct sending {
        double sent_seconds = 0;
        bool is_burst_open = false;
        unsigned expected_bursts = 0;
        wall_clock::time_point last_activity;
    };
    struct ring {
        std::vector<std::complex<float>> samples;
        std::int64_t end = 0;
    };

    double pace(std::size_t board) const { return 1 + boards[board].clock_error; }
    const uhd::time_spec_t& time_at_zero(std::size_t board);
    std::optional<double> last_pulse_seconds(std::size_t board);
    double latest_allowed(wall_clock::time_point wall);

    double d_now = 0;
    wall_clock::time_point d_wall_origin = wall_clock::now();
    std::array<board_clock, most_boards> d_boards;
    std::array<ring, most_channels> d_rings;
    std::array<sending, most_boards> d_sending;
    wall_clock::time_point d_last_telling;
};

inline wall_clock::duration wall_seconds(double seconds)
{
    return std::chrono::duration_cast<wall_clock::duration>(
        std::chrono::duration<double>(std::min(seconds, 1e9)));
}

} // namespace gr::cdds::virtual_usrp
