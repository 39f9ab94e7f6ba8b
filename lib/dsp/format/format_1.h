// SPDX-License-Identifier: GPL-3.0-or-later
// On-air format 1: packets one after another, each with a header and a convolutional code.
#pragma once

#include "dsp/format/format.h"
#include "dsp/format/header_search.h"

#include <map>

namespace gr::cdds::dsp::format_1 {

constexpr unsigned version = 1;
constexpr std::size_t header_bytes = header_search::header_bytes;
constexpr std::size_t header_bits = header_search::header_bits;

struct header {
    unsigned version = format_1::version;
    code_rate code = code_rate::half;
    bool ends_file = false;
    bool ends_burst = false;
    std::size_t length = 0;
    std::uint32_t sequence = 0;

    std::array<std::uint8_t, header_bytes> to_bytes() const;
    /// Nothing, if the checksum fails or a header of this version says something impossible.
    static std::optional<header> from_bytes(const std::uint8_t* bytes);
};

class writer : public burst_writer {
public:
    explicit writer(const burst_layout& frame) : d_frame_bits(frame.data_bits()) {}

    std::size_t frames(burst_mode mode, const std::size_t* lengths,
                       std::size_t count) const override;
    void write(burst_mode mode, const std::vector<packet>& packets,
               std::vector<std::uint8_t>& bits) override;
    void rewrite(const burst_contents& heard, std::vector<std::uint8_t>& bits) override;

private:
    /// Writes the payload and its checksum from the burst's bit `first` on.
    void write_body(const header& head, const packet& own, std::size_t first,
                    std::vector<std::uint8_t>& bits);

    std::size_t d_frame_bits;
    convolutional_code d_code;
    std::array<std::uint8_t, convolutional_code::max_bytes> d_body{};
};

/// Each header leads to the next. After one that fails, the next is searched for.
class reader : public burst_reader {
public:
    explicit reader(const burst_layout& frame)
        : d_bits_per_symbol(frame.bits_per_symbol),
          d_frame_bits(frame.data_bits())
    {
    }

    void start() override;
    bool read_headers(const float* llr, std::size_t first, std::size_t frames) override;
    bool decode(const float* llr, std::size_t frames, unsigned round, bool is_last) override;
    void push(const float* llr, std::size_t count, unsigned iterations,
              burst_contents& found) override;
    void finish(burst_contents& found) override;
    std::optional<unsigned> version_in(const float* llr, unsigned bits_per_symbol) override;

private:
    struct entry {
        header head;
        std::size_t end; ///< the bit after its packet
        std::optional<received_packet> packet;
    };

    /// Takes the ratios of the bits [first, end), and looks for the headers that are missing.
    /// Returns false if one that was due in them has failed.
    bool follow_headers(const float* llr, std::size_t first, std::size_t end);
    /// Enters the first one that lies within the bits [first, end).
    void search_header(std::size_t first, std::size_t end);
    bool read_header(std::size_t start);
    std::optional<header> decode_header(const float* descrambled);
    /// Decodes the packets that have come whole and not passed. Returns whether all have now.
    bool read_packets(unsigned iterations);
    /// Moves the packets that were read into `found`.
    void hand_over(burst_contents& found);

    const unsigned d_bits_per_symbol;
    const std::size_t d_frame_bits;
    convolutional_code d_code;
    header_search d_search;
    std::array<std::uint8_t, convolutional_code::max_bytes> d_bytes{};
    std::vector<float> d_llr;               ///< the burst's so far, descrambled
    std::map<std::size_t, entry> d_entries; ///< by the header's first bit
    std::size_t d_due = 0;                  ///< where the first of those starts, if none is lost
    std::optional<unsigned> d_foreign_format;
    bool d_is_open = false;
};

} // namespace gr::cdds::dsp::format_1
