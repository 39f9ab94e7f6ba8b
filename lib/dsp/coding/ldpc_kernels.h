// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/ldpc_code.h"

namespace gr::cdds::dsp {

/// ln P(0)/P(1), in steps of 1/32. The limits keep every sum within 16 bits.
using ldpc_level = std::int16_t;
constexpr float ldpc_levels_per_ratio = 32;
/// A message must be able to outvote an input, or a bit that is sure and wrong stays so.
constexpr int ldpc_max_input = 400;
constexpr int ldpc_max_message = 1000;
constexpr int ldpc_certain = 8000;

/// The beliefs of one column, as the last row that used it left them: value i belongs to bit
/// (i + turn) mod lifting. One more vector after the last value repeats the first.
struct ldpc_column {
    ldpc_level* values;
    ldpc_level* spare;
    std::size_t turn;
};

/// The LDPC decoder's loops, for one SIMD target.
struct ldpc_kernels {
    std::size_t lanes;

    /// Updates a row's messages, [vector][edge], and its columns. Returns how many of its checks
    /// failed on what the other rows had said.
    std::size_t (*update_row)(const ldpc_code::edge* edges, std::size_t degree, std::size_t lifting,
                              ldpc_column* columns, ldpc_level* messages);
    /// Whether the columns' signs satisfy a row.
    bool (*satisfies_row)(const ldpc_code::edge* edges, std::size_t degree, std::size_t lifting,
                          const ldpc_column* columns);
    /// Adds ratios ln P(1)/P(0) to levels, within ldpc_max_input. NaN adds nothing.
    void (*add_ratios)(const float* llr, std::size_t count, ldpc_level* levels);
};

ldpc_kernels best_ldpc_kernels();

} // namespace gr::cdds::dsp
