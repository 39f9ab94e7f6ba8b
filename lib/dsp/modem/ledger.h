// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/modem/burst_result.h"

#include <list>
#include <map>

namespace gr::cdds::dsp {

/// docs/receiver.md explains each.
struct packet_counts {
    std::uint64_t frames = 0;
    std::uint64_t iterations = 0;
    std::uint64_t frames_hurried = 0;
    std::uint64_t frames_dropped = 0;
    std::uint64_t bursts_dropped = 0;
    std::uint64_t headers_good = 0;
    std::uint64_t headers_failed = 0;
    std::uint64_t headers_foreign = 0;
    unsigned foreign_format = 0;    ///< of the last of those
    std::optional<burst_mode> mode; ///< of the last packet received
    std::uint64_t packets_received = 0;
    std::uint64_t packets_repeated = 0;
    std::uint64_t packets_out_of_order = 0;
    std::uint64_t packets_failed = 0;
    std::uint64_t packets_skipped = 0;
    std::uint64_t packets_missing = 0;
    std::uint64_t packets_lost = 0;
    std::uint64_t packets_lost_to_host = 0;
    std::uint64_t raw_bits = 0;
    std::uint64_t raw_bit_errors = 0;
    std::uint64_t bursts_measured = 0;
    frame_powers data_powers; ///< summed over those
    std::uint64_t payload_bytes = 0;
    std::uint64_t streams = 0;
    bool end_missing = true;
    std::vector<std::pair<std::uint32_t, std::uint32_t>> missing_ranges;
};

/// Decides what is received, repeated, failed, dropped or missing. Only a packet whose checksum
/// holds is believed about its stream and its number.
///
/// A number that comes again with the same checksum is a repeat, and no loss. One that was missing
/// fills its gap. Any other step back starts a new file. So does a 0 after an end of file or
/// after more than one burst, since a sender that repeats its file sends the same checksums.
///
/// A packet that fails is lost until the next good one's number shows what really was. What that
/// shows beyond those is lost too, unless this computer has dropped samples or bursts meanwhile.
class ledger {
public:
    /// With `hears_the_start`, the packets before the first good one are known to have been due.
    explicit ledger(bool hears_the_start = false) : d_hears_the_start(hears_the_start) {}

    void add(const burst_result& burst);
    /// For the staged blocks, which learn a burst's contents bit by bit.
    void add(const burst_contents& contents, bool starts_burst, bool is_hurried = false);

    packet_counts counts(std::optional<std::uint64_t> packets_sent = {}) const;
    std::uint64_t packets_lost() const { return d_counts.packets_lost + d_failed; }
    /// For each of the first so many numbers of the latest file, of which there may be 65536.
    std::vector<bool> arrived(std::size_t packets) const;

private:
    struct stream {
        std::uint32_t identity = 0;
        std::uint64_t next = 0;
        std::uint64_t first_burst = 0; ///< in which this file was first heard
        bool has_ended = false;
        std::vector<std::uint8_t> last_payload;
        std::map<std::uint32_t, std::uint32_t> gaps; ///< the last number of each, by its first
        std::vector<std::uint64_t> checksums;        ///< a ring by number, with the number above
    };

    stream& stream_of(std::uint32_t identity);
    void enter(const received_packet& packet);
    void settle(std::uint64_t skipped);
    static bool fill_gap(stream& own, std::uint32_t number);
    void close_file(stream& own);

    packet_counts d_counts;      ///< its end_missing and missing_ranges are those of closed files
    std::list<stream> d_streams; ///< the latest first
    std::uint64_t d_bursts = 0;
    std::uint64_t d_joined_at = 0; ///< the number of the very first packet heard
    std::uint64_t d_failed = 0;    ///< packets and headers, since the last good packet
    bool d_was_deaf = false;       ///< by a gap or by overload, since then
    bool d_has_cut_file = false;
    bool d_hears_the_start;
};

} // namespace gr::cdds::dsp
