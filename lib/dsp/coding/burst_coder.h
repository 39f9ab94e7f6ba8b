// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/channel_code.h"
#include "dsp/coding/header_search.h"

namespace gr::cdds::dsp {

/// Packs packets, one after another, into the data bits of a burst's frames.
class burst_encoder {
public:
    explicit burst_encoder(const burst_layout& frame);

    /// Whether a packet can follow `used_bits`. The first one always can.
    bool fits(std::size_t used_bits, std::size_t payload_bytes) const;
    code_rate code() const { return d_rate; }

    /// A header with ends_burst completes the burst; the next one starts another.
    void add(const packet_header& header, const std::uint8_t* payload);
    /// A complete burst's bits, one in each byte.
    const std::vector<std::uint8_t>& bits() const { return d_bits; }

private:
    std::size_t d_frame_bits;
    std::size_t d_burst_bits;
    code_rate d_rate;
    channel_code d_code;
    std::vector<std::uint8_t> d_bytes;
    std::vector<std::uint8_t> d_bits;
    bool d_is_complete = false;
};

struct packet_counts {
    std::uint64_t headers_good = 0;
    std::uint64_t headers_failed = 0;  ///< each loses its packet, and any until the next is found
    std::uint64_t headers_foreign = 0; ///< of another format version
    std::uint64_t packets_received = 0;
    std::uint64_t packets_failed = 0; ///< damaged, or cut short
};

/// Takes a burst's ratios as they come, and finds its packets.
class burst_decoder {
public:
    struct packet {
        packet_header header;
        const std::uint8_t* payload;
        bool is_intact;
        std::size_t first_bit; ///< of the payload, within the burst
    };

    burst_decoder();

    void start_burst();
    /// Counts what a burst that ends here leaves unfinished.
    void end_burst();

    /// Takes ratios up to the end of the next header or packet, and returns how many.
    /// `found` is set if they completed a packet; its payload lasts until the next call.
    std::size_t push(const float* llr, std::size_t count, std::optional<packet>& found);

    bool is_in_packet() const { return d_wanted && d_header; }
    const packet_counts& counts() const { return d_counts; }

private:
    void expect_header();
    /// Returns false if there is no header at `llr`.
    bool read_header(const float* llr);
    /// Returns how many of the ratios held lie beyond the header that it found.
    std::size_t search_header();
    packet read_packet();

    channel_code d_code;
    std::vector<float> d_llr;
    std::vector<std::uint8_t> d_bytes;
    std::optional<packet_header> d_header;
    header_search d_search;
    bool d_is_searching = false;
    std::size_t d_wanted = 0; ///< 0 outside a burst
    std::size_t d_filled = 0;
    std::size_t d_position = 0;
    packet_counts d_counts;
};

} // namespace gr::cdds::dsp
