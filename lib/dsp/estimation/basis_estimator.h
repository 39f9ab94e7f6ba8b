// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/path_estimate.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/burst_layout.h"

namespace gr::cdds::dsp {

/// One antenna's estimate of a tap_model starts as a path_estimate does, and then holds the
/// coefficients as [tap][function].
inline std::size_t tap_estimate_length(const burst_layout& frame)
{
    return path_estimate::first_gain + frame.model.coefficients();
}

/// Estimates a channel off the grid from the embedded pilot. Data that leaks into the pilot's
/// cells counts as coloured noise. The channel's power comes from the frame itself.
class basis_estimator {
public:
    basis_estimator(const burst_layout& frame, const basis_design& design, float noise_power);

    std::size_t estimate_length() const { return path_estimate::first_gain + d_coefficients; }
    /// One antenna's demodulated frames to their estimates, which lie `stride` apart.
    void estimate(const sample* symbols, sample* estimates, std::size_t frames = 1,
                  std::size_t stride = 0);

private:
    /// Frames that share one pass over the matrices.
    static constexpr std::size_t batch = 8;

    void weigh_modes(const sample* symbols, sample* modes, sample* estimate) const;
    vector_kernels d_kernels;
    std::size_t d_size;
    std::size_t d_coefficients;
    float d_frame_power;
    float d_prior_power;
    float d_noise_power;
    std::vector<std::uint32_t> d_cells;
    std::vector<float> d_eigenvalues;
    std::vector<float> d_mode_powers; ///< of the synthesis matrix's columns
    aligned_vector<float> d_analysis;
    aligned_vector<float> d_synthesis;
    std::size_t d_stride; ///< between a batch's frames, in the two below
    aligned_vector<sample> d_values;
    aligned_vector<sample> d_modes;
};

} // namespace gr::cdds::dsp
