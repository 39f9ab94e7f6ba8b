// SPDX-License-Identifier: GPL-3.0-or-later
// An on-air format lays packets into the data bits of a burst's frames, and takes them out again.
// docs/formats.md is the specification.
#pragma once

#include "dsp/coding/codes.h"

#include <memory>

namespace gr::cdds::dsp {

constexpr std::size_t checksum_bytes = 4;
constexpr std::uint32_t stream_identities = 1 << 20;

struct burst_mode {
    unsigned bits_per_symbol = 2;
    code_rate code = code_rate::half;

    bool operator==(const burst_mode& other) const
    {
        return bits_per_symbol == other.bits_per_symbol && code == other.code;
    }
};

inline burst_mode mode_of(const burst_layout& frame)
{
    return { frame.bits_per_symbol, frame.code };
}

struct packet {
    std::vector<std::uint8_t> payload;
    std::uint32_t sequence = 0;
    std::uint32_t stream = 0; ///< format 1 has none, and gives 0
    bool ends_file = false;
    unsigned redundancy_version = 0; ///< in format 2: which of its code's bits a try sends
};

struct received_packet : packet {
    bool is_intact = false;
    std::uint32_t checksum = 0; ///< tells a packet heard twice from another of its number
    std::size_t first_bit = 0;  ///< format 1: where the payload starts within the burst
    unsigned iterations = 0;    ///< of the detector, or turbo rounds
};

/// What a burst held.
struct burst_contents {
    std::vector<received_packet> packets; ///< damaged ones too
    std::size_t packets_unread = 0;       ///< announced, and then cut short or of an unknown length
    std::size_t headers_good = 0;
    std::size_t headers_failed = 0;
    std::optional<unsigned> foreign_format; ///< the version of a header that is not the frame's
    std::optional<burst_mode> mode;         ///< by the last good header
    std::optional<std::uint32_t> stream;    ///< by the header of format 2
    std::optional<std::vector<std::uint8_t>> station_record;

    std::size_t intact_packets() const
    {
        return std::size_t(
            std::count_if(packets.begin(), packets.end(),
                          [](const received_packet& each) { return each.is_intact; }));
    }
    bool is_whole() const
    {
        return (!packets.empty() || station_record) && intact_packets() == packets.size() &&
               !packets_unread && !headers_failed;
    }
};

class burst_writer {
public:
    virtual ~burst_writer() = default;

    /// The frames that packets of these lengths take, after the preamble.
    virtual std::size_t frames(burst_mode mode, const std::size_t* lengths,
                               std::size_t count) const = 0;
    virtual std::size_t max_packets() const { return SIZE_MAX; }
    /// Whether a packet may share a burst with the one before it.
    virtual bool can_follow(const packet& /*last*/, const packet& /*next*/) const { return true; }
    /// Sets `bits` to those of whole frames, one in each byte.
    virtual void write(burst_mode mode, const std::vector<packet>& packets,
                       std::vector<std::uint8_t>& bits) = 0;
};

/// Takes the ratios ln P(1)/P(0) of a burst's bits as they come, in the frame's modulation.
class burst_reader {
public:
    virtual ~burst_reader() = default;

    virtual void start() = 0;
    /// `iterations` is what the detector spent on these. Adds to `found` what they complete.
    virtual void push(const float* llr, std::size_t count, unsigned iterations,
                      burst_contents& found) = 0;
    /// Adds what a burst that ends here leaves unfinished.
    virtual void finish(burst_contents& found) = 0;
};

struct format_facts {
    std::unique_ptr<burst_writer> (*make_writer)(const burst_layout& frame);
    std::unique_ptr<burst_reader> (*make_reader)(const burst_layout& frame);
    /// The mode in which a packet takes most frames.
    burst_mode (*slowest_mode)(const burst_layout& frame);
};

/// The one place that names the formats.
const format_facts& format_of(const burst_layout& frame);

/// The most frames that any burst has after its preamble.
std::size_t max_burst_frames(const burst_layout& frame);

/// `mode` with what is named in its place. Throws std::invalid_argument if the frame's format
/// cannot announce that.
burst_mode changed_mode(const burst_layout& frame, burst_mode mode,
                        const std::optional<std::string>& modulation,
                        const std::optional<std::string>& code);

/// How many packets of these lengths, from the first, go into one burst. One always does.
std::size_t packets_in_burst(const burst_layout& frame, const burst_writer& writer, burst_mode mode,
                             const std::vector<std::size_t>& lengths);

/// One period of the scrambling sequence, one bit in each byte.
const std::vector<std::uint8_t>& scrambling_bits();

/// CRC-16/CCITT-FALSE, which guards the headers.
std::uint32_t header_checksum(const std::uint8_t* bytes, std::size_t count);
/// The CRC-32 of some bytes that say what a payload is, and then of the payload.
std::uint32_t payload_checksum(const std::uint8_t* label, std::size_t label_bytes,
                               const std::uint8_t* payload, std::size_t payload_bytes);

} // namespace gr::cdds::dsp
