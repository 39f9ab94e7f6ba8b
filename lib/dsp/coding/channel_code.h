// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/packet_format.h"

#include <memory>

namespace gr::fec {
class generic_encoder;
class generic_decoder;
} // namespace gr::fec

namespace gr::cdds::dsp {

/// Octal 133 and 171 as gr-fec writes them, with the newest input in the lowest bit.
constexpr int code_generators[] = { 109, 79 };

/// Bit i of a word of `count` is sent at (i · stride) mod count. A stride near the golden
/// section spreads any run of errors evenly over the word.
std::size_t interleaver_stride(std::size_t count);

/// gr-fec's terminated K = 7 convolutional code, with puncturing and interleaving.
class channel_code {
public:
    channel_code();

    /// Writes coded_bits(count, code) bits, one in each byte.
    void encode(const std::uint8_t* bytes, std::size_t count, code_rate code, std::uint8_t* bits);
    /// Reads as many ratios ln P(1)/P(0).
    void decode(const float* llr, std::size_t count, code_rate code, std::uint8_t* bytes);

private:
    std::shared_ptr<fec::generic_encoder> d_encoder;
    std::shared_ptr<fec::generic_decoder> d_decoder;
    std::vector<std::uint8_t> d_plain;
    std::vector<std::uint8_t> d_mother; ///< at rate 1/2
    std::vector<std::uint8_t> d_levels;
};

} // namespace gr::cdds::dsp
