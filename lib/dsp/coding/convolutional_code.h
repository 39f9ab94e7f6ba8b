// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/codes.h"

#include <memory>

namespace gr::fec {
class generic_decoder;
} // namespace gr::fec

namespace gr::cdds::dsp {

/// Octal 133 and 171 as gr-fec writes them, with the newest input in the lowest bit.
constexpr int code_generators[] = { 109, 79 };

/// Format 1's codes: none, or the terminated K = 7 convolutional code with puncturing and
/// interleaving. gr-fec decodes it.
class convolutional_code {
public:
    static constexpr std::size_t max_bytes = max_packet_bytes + 4;

    convolutional_code();

    static constexpr std::size_t coded_bits(std::size_t bytes, code_rate code)
    {
        const std::size_t inputs = 8 * bytes + 6;
        if (code == code_rate::none)
            return 8 * bytes;
        return code == code_rate::half ? 2 * inputs : inputs + (inputs + 2) / 3;
    }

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

    /// Short headers and long payloads take turns, so each keeps its own.
    const std::vector<std::uint32_t>& order_of(std::size_t bytes, code_rate code)
    {
        return d_orders[bytes < 10].of(bytes, code);
    }

    order d_orders[2];
    std::shared_ptr<fec::generic_decoder> d_decoder;
    std::vector<std::uint8_t> d_plain;
    std::vector<std::uint8_t> d_mother; ///< at rate 1/2
    std::vector<std::uint8_t> d_levels;
};

} // namespace gr::cdds::dsp
