// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// Steady tones that run through a few frames, as the frames' basis functions see them. Tone j
/// turns by (j − count/2) / period from one frame to the next.
struct tone_grid {
    std::size_t count;
    std::size_t period; ///< an odd one
    std::size_t functions;
    const sample* coefficients; ///< [tone][function], in the first frame
    const sample* turns;        ///< [k][f]: exp(j2π·k·f / period)
    const float* basis_powers;
};

/// A track is one delay shape's gain at one antenna, over time. These loops hold one track in
/// each lane of one SIMD target.
struct tone_kernels {
    std::size_t lanes;

    /// Takes the noise out of `tracks`, [group][frame][function], each a vector of real parts and
    /// then one of imaginary parts. `noise_powers` is a vector for each group and frame, and
    /// becomes the power of the error that is left, summed over the functions. `scratch` grows as
    /// needed.
    void (*smooth)(const tone_grid& grid, std::size_t frames, std::size_t groups, float* tracks,
                   float* noise_powers, aligned_vector<float>& scratch);
};

tone_kernels best_tone_kernels();

} // namespace gr::cdds::dsp
