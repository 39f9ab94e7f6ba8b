// SPDX-License-Identifier: GPL-3.0-or-later
// What stands between the link's blocks and gr-uhd's. None of it needs UHD.
#pragma once

#include <gnuradio/cdds/burst_blocks.h>

#include <atomic>
#include <deque>
#include <functional>

namespace gr::cdds {

/// What the blocks of one device tell each other.
struct radio_state {
    radio_state(double sample_rate_hz, std::function<double()> device_seconds)
        : sample_rate_hz(sample_rate_hz),
          device_seconds(std::move(device_seconds))
    {
    }

    const double sample_rate_hz;
    const std::function<double()> device_seconds;
    /// Starts the receive stream, or starts it anew. It may be empty.
    std::function<void()> start_stream;
    /// A receive stream that gives nothing for this long has died.
    double stream_patience_seconds = 1;
    /// The device has reported a late burst or an underflow since the timer last looked.
    std::atomic<bool> has_fallen_behind = false;
    /// A burst sent before the device's own receiver runs would go unheard.
    std::atomic<bool> awaits_receiver = false;
    /// The device's time at the end of the last burst, once there will be no more.
    std::atomic<double> last_end_seconds = INFINITY;

    std::atomic<std::uint64_t> bursts = 0;

    std::mutex mutex;
    std::deque<double> burst_starts_seconds; ///< the latest ones
};

/// Gives every burst a `tx_time`: a short gap after the burst before it if that can still be met,
/// or else `lead_seconds` later. What lies between bursts is left out.
class burst_timer : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<burst_timer>;
    static sptr make(std::shared_ptr<radio_state> radio, std::size_t antennas, double lead_seconds);

    virtual figures counts() = 0;
};

/// Counts the bursts that a sink's `async_msgs` complain of, each once for each kind of fault,
/// and those that it acknowledges.
class tx_fault_counter : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<tx_fault_counter>;
    static sptr make(std::shared_ptr<radio_state> radio);

    virtual figures counts() = 0;
};

/// Passes the first `antennas` of a source's channels on, and counts the breaks in its time.
/// It ends after `samples`, if not 0, and with `follows_transmitter` once the last burst is in.
/// It starts the stream once the whole graph runs, and again if it dies.
class rx_watch : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<rx_watch>;
    static sptr make(std::shared_ptr<radio_state> radio, std::size_t channels, std::size_t antennas,
                     std::uint64_t samples, bool follows_transmitter);

    virtual figures counts() = 0;
};

} // namespace gr::cdds
