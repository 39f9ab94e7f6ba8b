// SPDX-License-Identifier: GPL-3.0-or-later
// The list of on-air format 2: what a burst says beyond its header.
#pragma once

#include "dsp/format/format_2_layout.h"

namespace gr::cdds::dsp::format_2 {

/// A packet's number may lie this far beyond the header's.
constexpr std::uint32_t max_number_offset = (1 << 14) - 1;

struct burst_list {
    std::vector<packet_entry> packets;
    std::optional<std::vector<std::uint8_t>> station_record;

    /// Empty if the header can say it all.
    std::vector<std::uint8_t> to_bytes() const;
    /// A list that makes no sense has no packets, and no record.
    static burst_list from_bytes(const header& head, const std::vector<std::uint8_t>& bytes);
    /// What a header without a list stands for.
    static burst_list implied_by(const header& head);
};

/// The length of to_bytes(). Packets need numbers unless they are consecutive first tries.
std::size_t list_bytes(const std::size_t* lengths, std::size_t count, bool has_numbers,
                       std::optional<std::size_t> station_bytes);

} // namespace gr::cdds::dsp::format_2
