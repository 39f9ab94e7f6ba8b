// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// A real matrix that lies somewhere else. Its rows may overlap.
template <class T>
struct matrix_view {
    T* values;
    std::size_t row_step;
    std::size_t column_step = 1; ///< only multiply()'s first factor may have another

    T& operator()(std::size_t row, std::size_t column) const
    {
        return values[row * row_step + column * column_step];
    }
    matrix_view transposed() const { return { values, column_step, row_step }; }
    operator matrix_view<const T>() const { return { values, row_step, column_step }; }
};

/// Products of small real matrices, for one SIMD target. Eigen takes its target from the compiler's
/// flags, so in a build for every CPU it has only the narrowest vectors.
struct matrix_kernels {
    using input = matrix_view<const float>;
    using output = matrix_view<float>;
    /// Rows that are read or written whole are padded to a multiple of this.
    static constexpr std::size_t padding = 16;

    /// out = a·b, with padded `columns`.
    void (*multiply)(input a, input b, std::size_t rows, std::size_t terms, std::size_t columns,
                     output out);
    /// out = a·bᵀ, for any sizes.
    void (*dot_rows)(input a, input b, std::size_t rows, std::size_t terms, std::size_t columns,
                     output out);
    /// Gram and Schmidt's method, on padded rows. Writes the length that each had beside those
    /// before it. One that has none left becomes zeros.
    void (*orthonormalise)(output vectors, std::size_t rows, float* lengths);
};

matrix_kernels best_matrix_kernels();

} // namespace gr::cdds::dsp
