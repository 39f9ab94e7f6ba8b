// SPDX-License-Identifier: GPL-3.0-or-later
// Packets that wait for a burst.
#pragma once

#include "dsp/format/format.h"

#include <deque>

namespace gr::cdds::dsp {

struct sent_counts {
    std::uint64_t packets_sent = 0;
    std::uint64_t packets_dropped = 0; ///< numbered, but never sent
    std::uint64_t files_sent = 0;
    std::uint64_t bursts_sent = 0;
    std::uint64_t frames_sent = 0;
};

/// Numbers packets, and gathers them into bursts.
class packet_queue {
public:
    struct burst {
        burst_mode mode;
        std::vector<packet> packets;
        std::size_t frames = 0;
    };

    /// Without a `stream`, each file draws an identity of its own.
    packet_queue(const burst_layout& frame, std::optional<std::uint32_t> stream);

    /// Throws std::invalid_argument, and takes nothing, for a length that cannot be sent.
    /// A packet that `is_dropped` only uses up its number, so that the receiver misses it.
    void add(std::vector<std::uint8_t> payload, bool ends_file, burst_mode mode,
             bool is_dropped = false, double now_seconds = 0);
    /// Drops, and counts, the packets that were added before this time.
    void drop_before(double seconds);
    /// Forgets the waiting packets, as if they had never been added.
    void discard();
    /// Makes the last packet the end of its file. One that has left is sent again, and counted
    /// once. After one that was dropped, the file has no end.
    void end_file();
    /// Moves the next burst's packets into `next`. With `waits_for_more`, only those of a burst
    /// that could hold no further packet.
    bool take(burst& next, bool waits_for_more);

    std::uint32_t next_sequence() const { return d_sequence; }
    bool is_empty() const { return d_waiting.empty(); }
    /// About how many of the longest usual bursts the waiting packets fill.
    double bursts() const { return double(d_symbols) / double(d_burst_symbols); }
    const sent_counts& counts() const { return d_counts; }

private:
    void start_file();

    struct entry {
        packet own;
        burst_mode mode;
        std::size_t symbols;
        double added_seconds;
        bool is_repeat = false;
    };

    const burst_layout d_frame;
    const std::unique_ptr<burst_writer> d_writer;
    const std::size_t d_burst_symbols;
    const bool d_draws_streams;
    std::uint32_t d_stream;
    std::uint32_t d_sequence = 0;
    std::deque<entry> d_waiting;
    std::optional<entry> d_last_taken;
    std::size_t d_symbols = 0;
    std::vector<std::size_t> d_lengths;
    sent_counts d_counts;
};

} // namespace gr::cdds::dsp
