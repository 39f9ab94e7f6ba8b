// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/convolutional_code.h"

#include <array>

namespace gr::cdds::dsp {

/// Finds where a header of format 1 may start, after a lost header has lost the way to it.
///
/// In any word of the convolutional code, each output filtered by the other's generator gives
/// the same bits. Hard decisions are tested against that at every offset at once, which costs
/// far less than one decoding at each.
class header_search {
public:
    static constexpr std::size_t header_bytes = 9;
    static constexpr std::size_t header_bits =
        convolutional_code::coded_bits(header_bytes, code_rate::half);
    static constexpr std::size_t max_offsets = 1024;

    header_search();

    /// Tests the first `offsets` places of `llr`, which holds a header's length less one more.
    void test(const float* llr, std::size_t offsets);
    bool is_likely(std::size_t offset) const { return d_failures[offset] <= max_failures; }

private:
    /// Random bits pass once in 11000; a header with 2 % of its bits wrong, three times in four.
    static constexpr std::size_t checks = 40;
    static constexpr unsigned max_failures = 8;
    static constexpr std::size_t bits_per_check = 10;

    std::array<std::array<std::size_t, bits_per_check>, checks> d_places{};
    std::vector<std::uint8_t> d_bits;
    std::vector<std::uint8_t> d_failures;
};

} // namespace gr::cdds::dsp
