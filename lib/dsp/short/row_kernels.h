// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// Rows of complex numbers. A row's imaginary parts lie `split` floats after its real ones.
struct row_shape {
    std::size_t width; ///< a multiple of 16
    std::size_t split;
};

struct row_kernels {
    using factors = std::pair<const float*, const float*>;

    /// out = from + sign · Σ first · second, place by place. A null `from` is zeros.
    void (*add_products)(row_shape shape, const factors* terms, std::size_t count,
                         bool conjugates_first, float sign, const float* from, float* out);
    /// out = Σ weight · row, over `count` rows that follow each other. The weights are a row too.
    void (*combine)(row_shape shape, const float* rows, std::size_t count, const float* weights,
                    std::size_t weights_split, float* out);
};

row_kernels best_row_kernels();

} // namespace gr::cdds::dsp
