// SPDX-License-Identifier: GPL-3.0-or-later
// What stands between the link's blocks and gr-uhd's. None of it needs UHD.
#pragma once

#include "blocks/burst_blocks.h"

#include <gnuradio/sync_block.h>

#include <atomic>
#include <deque>
#include <functional>

namespace gr::cdds {

/// What the blocks of one radio tell each other.
struct radio_state {
    /// Calls the device. What it throws becomes the radio's failure, which ends its blocks.
    template <class Action>
    bool attempt(Action action, std::size_t device = 0)
    {
        try {
            action();
        } catch (const std::exception& error) {
            fail(error.what(), device);
        }
        return !has_failed;
    }
    /// The first reason is kept, and logged.
    void fail(const std::string& reason, std::size_t device = 0);

    double sample_rate_hz = 0;
    std::function<double()> device_seconds;
    /// Sets those two from the sink that a timer feeds, if they are not known before the start.
    std::function<void(gr::block& timer)> find_sink;
    /// How many devices send each burst.
    std::size_t sinks = 1;
    /// Its time does not wait for a slow host.
    bool is_live = true;
    /// Starts the receive stream, or starts it anew.
    std::function<void()> start_stream;
    /// The device has reported a late burst or an underflow since the timer last looked.
    std::atomic<bool> has_fallen_behind = false;
    /// A burst sent before the device's own receiver runs would go unheard.
    std::atomic<bool> awaits_receiver = false;
    /// The device's time at the end of the last burst, once there will be no more.
    std::atomic<double> last_end_seconds = INFINITY;

    std::atomic<std::uint64_t> bursts = 0;
    std::atomic<bool> has_failed = false;

    std::mutex mutex;
    std::string failure;
    std::size_t failed_device = 0;           ///< its place in the group
    std::deque<double> burst_starts_seconds; ///< the latest ones
};

/// Runs gr-uhd's sink or source in its place. What UHD throws inside a graph would hang its start,
/// end one thread unnoticed or, from stop(), abort the process; here it ends the stream.
class radio_guard : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<radio_guard>;
    /// `ask` puts a question to its own device, whose place in the group is `device`.
    static sptr make(std::shared_ptr<radio_state> radio, std::shared_ptr<gr::sync_block> guarded,
                     std::size_t device, std::function<void()> ask);
};

/// Gives every burst a `tx_time` on every port: a short gap after the burst before it if that can
/// still be met, or else `lead_seconds` later. What lies between bursts is left out.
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
