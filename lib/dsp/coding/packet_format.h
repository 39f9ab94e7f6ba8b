// SPDX-License-Identifier: GPL-3.0-or-later
// The bits of a burst; docs/formats.md is the specification.
#pragma once

#include "dsp/common.h"

#include <gnuradio/cdds/burst_layout.h>

#include <array>
#include <optional>

namespace gr::cdds::dsp {

constexpr unsigned format_version = 1;
constexpr std::size_t header_bytes = 9;
constexpr std::size_t checksum_bytes = 4;

struct packet_header {
    unsigned version = format_version;
    code_rate code = code_rate::half;
    bool ends_file = false;
    bool ends_burst = false;
    std::size_t length = 0;
    std::uint32_t sequence = 0;

    std::array<std::uint8_t, header_bytes> to_bytes() const;
    /// Nothing, if the checksum fails or a header of this version says something impossible.
    static std::optional<packet_header> from_bytes(const std::uint8_t* bytes);
};

/// The CRC-32 of the header and the payload, as it is sent.
std::array<std::uint8_t, checksum_bytes> packet_checksum(const packet_header& header,
                                                         const std::uint8_t* payload);

/// The channel bits that `bytes` take.
std::size_t coded_bits(std::size_t bytes, code_rate code);

inline std::size_t header_bits() { return coded_bits(header_bytes, code_rate::half); }

inline std::size_t packet_bits(std::size_t payload_bytes, code_rate code)
{
    return header_bits() + coded_bits(payload_bytes + checksum_bytes, code);
}

/// The most frames that any burst has after its preamble.
inline std::size_t max_burst_frames(const burst_layout& frame)
{
    const std::size_t longest = packet_bits(max_packet_bytes, code_rate::half);
    return std::max(frame.max_frames, round_up(longest, frame.data_bits()) / frame.data_bits());
}

/// One period of the sequence that is added to a burst's channel bits, one bit in each byte.
const std::vector<std::uint8_t>& scrambling_bits();

} // namespace gr::cdds::dsp
