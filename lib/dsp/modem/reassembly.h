// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/format/format.h"

#include <array>
#include <map>

namespace gr::cdds::dsp {

/// Decides which of a one-way link's packets belong in a copy, and whether that is then the file.
///
/// A packet is taken once, however often it is heard, and a later pass fills an earlier one's gaps.
/// A packet that contradicts those before it starts another file. On-air format 1 names no sender,
/// so passes of two files that are alike could add up to neither: there a file is whole only once a
/// single pass has shown all of it.
class reassembly {
public:
    /// Without `can_reorder`, as for a pipe, a packet that comes too late for its place is left
    /// out.
    explicit reassembly(bool can_reorder) : d_can_reorder(can_reorder) {}

    /// For an intact packet. Its payload is to be appended to the copy if this gives true.
    bool takes(const packet& heard, bool has_stream);

    std::size_t files() const { return d_files; }
    /// `packets_sent` stands for the end, where the data has none.
    bool is_whole(std::optional<std::uint64_t> packets_sent = {}) const;
    /// Of the file that was heard last: its first 100 gaps, and whether its end is missing.
    std::pair<std::vector<std::pair<std::uint64_t, std::uint64_t>>, bool> missing() const;
    /// The start and the end of each span of the copy's bytes, in their right order. There are
    /// none if they have that order.
    std::vector<std::pair<std::uint64_t, std::uint64_t>> spans_to_reorder() const;

private:
    static constexpr std::size_t page_packets = 256;

    struct file {
        std::size_t index = 0;
        /// Of each payload, in pages by its number. 0 stands for one that has not come.
        std::map<std::uint32_t, std::array<std::uint32_t, page_packets>> checksums;
        std::uint64_t packets = 0;
        std::uint64_t next = 0;     ///< above the highest number
        std::uint64_t in_a_row = 0; ///< from the number 0, in its latest pass
        bool has_ended = false;
        bool is_of_one_sender = false;

        std::uint32_t& checksum_of(std::uint32_t number)
        {
            return checksums[number / page_packets][number % page_packets];
        }
    };
    /// Packets whose numbers and bytes both follow each other in the copy.
    struct span {
        std::size_t file;
        std::uint64_t first, next, start, end;
    };

    const bool d_can_reorder;
    std::size_t d_files = 0;
    std::map<std::uint32_t, file> d_latest; ///< by stream
    std::vector<span> d_spans;
};

} // namespace gr::cdds::dsp
