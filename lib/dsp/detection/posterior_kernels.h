// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// The posteriors of a frame's QAM symbols, for one SIMD target.
struct posterior_kernels {
    /// The posterior means of `count` axes (a multiple of 16), seen in complex noise of the given
    /// power; returns the sum of their variances. Axes whose mask is 0 give 0.
    float (*denoise)(const float* seen, const float* mask, std::size_t count, unsigned levels,
                     float unit, float noise_power, float* means);
    /// The same, if more is known of each axis's bits: `ratios` holds `count` values of
    /// ln P(1)/P(0) for their first bits, then for their second ones, and so on.
    float (*denoise_with_ratios)(const float* seen, const float* mask, const float* ratios,
                                 std::size_t count, unsigned levels, float unit, float noise_power,
                                 float* means);
};

posterior_kernels best_posterior_kernels();

} // namespace gr::cdds::dsp
