// SPDX-License-Identifier: GPL-3.0-or-later
// On-air format 1: packets one after another, each with a header and a convolutional code.
#pragma once

#include "dsp/format/format.h"
#include "dsp/format/header_search.h"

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

private:
    std::size_t d_frame_bits;
    convolutional_code d_code;
    std::array<std::uint8_t, convolutional_code::max_bytes> d_body{};
};

class reader : public burst_reader {
public:
    explicit reader(const burst_layout& frame);

    void start() override;
    void push(const float* llr, std::size_t count, unsigned iterations,
              burst_contents& found) override;
    void finish(burst_contents& found) override;

    /// The header in a burst's first header_bits ratios. It leaves the reading where it is.
    std::optional<header> first_header(const float* llr);
    /// Until the end of the next header or packet; 0 once the burst is over.
    std::size_t bits_wanted() const { return d_wanted - std::min(d_wanted, d_filled); }
    /// A header has failed, and with it the way to the next one.
    bool is_searching() const { return d_is_searching; }

private:
    /// Takes ratios up to the end of the next header or packet, and returns how many.
    std::size_t push_some(const float* llr, std::size_t count, burst_contents& found);
    void expect_header();
    std::optional<header> decode_header(const float* llr);
    bool read_header(const float* llr, burst_contents& found);
    /// Returns how many of the ratios held lie beyond the header that it found.
    std::size_t search_header(burst_contents& found);
    void read_packet(burst_contents& found);

    unsigned d_bits_per_symbol;
    convolutional_code d_code;
    std::vector<float> d_llr;
    std::array<std::uint8_t, convolutional_code::max_bytes> d_bytes{};
    std::optional<header> d_header;
    header_search d_search;
    bool d_is_searching = false;
    std::size_t d_wanted = 0; ///< 0 outside a burst
    std::size_t d_filled = 0;
    std::size_t d_position = 0;
    unsigned d_iterations = 0; ///< the most of any frame of this packet
};

} // namespace gr::cdds::dsp::format_1
