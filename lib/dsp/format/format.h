// SPDX-License-Identifier: GPL-3.0-or-later
// An on-air format lays packets into the data bits of a burst's frames, and takes them out again.
// docs/formats.md is the specification.
#pragma once

#include "dsp/coding/codes.h"

#include <memory>

namespace gr::cdds::dsp {

class soft_store;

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
    bool ends_burst = false;    ///< format 1
    unsigned iterations = 0;    ///< the rounds, or in the staged blocks the detector's iterations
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
    /// The same for a burst that was heard, but only the bits that carry its packets.
    virtual void rewrite(const burst_contents& heard, std::vector<std::uint8_t>& bits) = 0;

    /// What rewrite() gives for all others.
    static constexpr std::uint8_t no_bit = 2;
};

/// What the headers have told of a burst so far.
struct burst_outline {
    unsigned bits_per_symbol = 2;  ///< of the ratios that the reader wants now
    std::optional<code_rate> code; ///< by the last good header
    std::size_t frames = 0;        ///< that it wants in all
    bool is_sure = false;          ///< a header has promised them
    bool seeks_header = true;      ///< so it wants their ratios as they come
    bool can_decode = false;
};

/// Takes the ratios ln P(1)/P(0) of a burst's bits. `llr` always starts at the burst's first bit.
///
/// After start(), a decoder calls read_headers() while frames arrive, then decode() and
/// write_extrinsic() in rounds, and then finish(). The staged blocks call push() in their place.
class burst_reader {
public:
    virtual ~burst_reader() = default;

    virtual void start() = 0;
    const burst_outline& outline() const { return d_outline; }
    /// The ratios of the frames from `first` on are new. Returns false if a header was due in
    /// them and has failed, so that better ones are worth trying.
    virtual bool read_headers(const float* llr, std::size_t first, std::size_t frames) = 0;
    /// Goes on with what has not passed its checksum. Of the outline's frames, `frames` have come
    /// and the rest are zeros. Unless this round `is_last` it may stop early, since the next will
    /// have better ratios. Returns whether nothing is left to decode.
    virtual bool decode(const float* llr, std::size_t frames, unsigned round, bool is_last) = 0;
    /// Writes what the code says of each bit, apart from the bit's own ratio, and leaves the bits
    /// of no known word as they are. Returns false if this code's decoder gives no soft output.
    virtual bool write_extrinsic(float* /*llr*/) { return false; }
    /// Takes the next ratios, in the frame's modulation, and adds to `found` what they complete.
    /// `iterations` is what the detector spent on them.
    virtual void push(const float* llr, std::size_t count, unsigned iterations,
                      burst_contents& found) = 0;
    /// Adds all that push() has not, and counts what is unfinished.
    virtual void finish(burst_contents& found) = 0;

    /// Where it keeps the words that fail, if its format can combine a packet's tries.
    virtual void combine_in(std::shared_ptr<soft_store> /*soft_bits*/) {}
    /// The version in the header of this format that starts in one frame's ratios, if one does.
    virtual std::optional<unsigned> version_in(const float* llr, unsigned bits_per_symbol) = 0;

protected:
    burst_outline d_outline;
};

struct format_facts {
    std::unique_ptr<burst_writer> (*make_writer)(const burst_layout& frame);
    std::unique_ptr<burst_reader> (*make_reader)(const burst_layout& frame);
    /// The mode in which a packet takes most frames.
    burst_mode (*slowest_mode)(const burst_layout& frame);
};

/// The one place that names the formats.
const format_facts& format_of(const burst_layout& frame);
/// Readers of all but the frame's, which tell a foreign burst.
std::vector<std::unique_ptr<burst_reader>> make_foreign_readers(const burst_layout& frame);

/// The most frames that any burst has after its preamble.
std::size_t max_burst_frames(const burst_layout& frame);

/// `mode` with what is named in its place. Throws std::invalid_argument if the frame's format
/// cannot announce that.
burst_mode changed_mode(const burst_layout& frame, burst_mode mode,
                        const std::optional<std::string>& modulation,
                        const std::optional<std::string>& code);

/// Returns `length`, or throws std::invalid_argument if the frame takes no such packet.
inline std::size_t checked_packet_bytes(const burst_layout& frame, std::size_t length)
{
    require(length <= frame.longest_packet_bytes || length > max_packet_bytes, "a packet of ",
            length, " bytes is longer than frame.max_packet_bytes = ", frame.longest_packet_bytes,
            ": send shorter ones, or raise that at both ends.");
    return in_range("a packet's length", length, 1, double(frame.longest_packet_bytes));
}

/// Returns `frame`, or throws std::invalid_argument if a staged block cannot take its format.
inline const burst_layout& for_staged_block(const char* name, const burst_layout& frame)
{
    require(!frame.checked().is_short(), name,
            " does not take frame.code = ldpc-short: use "
            "packet_transmitter and packet_receiver, or another code, such as ldpc-1/2.");
    return frame;
}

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
