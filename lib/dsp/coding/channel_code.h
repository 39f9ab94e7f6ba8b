// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/packet_format.h"

#include <memory>

namespace gr::fec {
class generic_decoder;
} // namespace gr::fec

namespace gr::cdds::dsp {

/// Octal 133 and 171 as gr-fec writes them, with the newest input in the lowest bit.
constexpr int code_generators[] = { 109, 79 };

/// Bit i of a word of `count` is sent at (i · stride) mod count. A stride near the golden
/// section spreads any run of errors evenly over the word.
std::size_t interleaver_stride(std::size_t count);

/// The terminated K = 7 convolutional code, with puncturing and interleaving. gr-fec decodes it.
class channel_code {
public:
    channel_code();

    /// Writes coded_bits(count, code) bits, one in each byte.
    void encode(const std::uint8_t* bytes, std::size_t count, code_rate code, std::uint8_t* bits);
    /// Reads as many ratios ln P(1)/P(0).
    void decode(const float* llr, std::size_t count, code_rate code, std::uint8_t* bytes);

private:
    /// For each bit on the air, its index at rate 1/2.
    class order {
    public:
        const std::vector<std::uint32_t>& of(std::size_t bytes, code_rate code);

    private:
        std::size_t d_bytes = 0;
        code_rate d_code = code_rate::none;
        std::vector<std::uint32_t> d_indices;
    };

    /// Headers and payloads take turns, so each keeps its own.
    const std::vector<std::uint32_t>& order_of(std::size_t bytes, code_rate code)
    {
        return d_orders[bytes == header_bytes].of(bytes, code);
    }

    order d_orders[2];
    std::shared_ptr<fec::generic_decoder> d_decoder;
    std::vector<std::uint8_t> d_plain;
    std::vector<std::uint8_t> d_mother; ///< at rate 1/2
    std::vector<std::uint8_t> d_levels;
};

} // namespace gr::cdds::dsp
