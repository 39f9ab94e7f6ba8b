// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/strip_space.h"
#include "dsp/estimation/tone_kernels.h"
#include "dsp/simd/matrix_kernels.h"

namespace gr::cdds::dsp {

/// One antenna's channel in one frame.
struct frame_estimate {
    std::vector<sample> rough;    ///< coefficients before smoothing, as in a tap_channel
    std::vector<float> tap_noise; ///< the power of each one's noise, by its tap
    std::vector<sample> smooth;   ///< the estimate
    float error_power = 0;        ///< of all its coefficients
};

/// Takes the noise out of a burst's channel: a reduced-rank Wiener filter, with a prior that it
/// learns from the burst.
///
/// A frame has some hundred coefficients, but a channel has few delays and few Dopplers, and they
/// last. The delay shapes u_k are the eigenvectors of the taps' covariance that stand out of the
/// noise, and all antennas share them. Each shape's gain g_k = u_kᵀ·c̃ is fitted with tones A that
/// run through the frames:
///
///     ĝ_k = A·(AᴴWA + P⁻¹)⁻¹·AᴴW·g_k,    ĉ = Σ u_k·ĝ_k,
///
/// where W holds the frames' precisions. P is the gain's power times one Doppler spectrum, from the
/// periodograms of all gains. What the tones miss of a frame is given back by its own Wiener share.
class burst_smoother {
public:
    burst_smoother(const burst_layout& frame, const strip_space& space, std::size_t rx_antennas);

    /// `estimates` is [frame][antenna], for two or more frames that follow each other.
    void smooth(frame_estimate* estimates, std::size_t frames);
    /// Far cheaper, and enough for a strong signal: each coefficient's own Wiener share.
    void shrink(frame_estimate& own) const;

private:
    struct tone_table {
        std::size_t period;
        std::vector<sample> coefficients;
        std::vector<sample> turns;
    };
    struct matrix {
        aligned_vector<float> values;
        std::size_t row_step = 0;

        /// Makes it zeros, with padded rows.
        void reset(std::size_t rows, std::size_t columns)
        {
            row_step = round_up(columns, matrix_kernels::padding);
            values.resize(rows * row_step);
            std::fill_n(values.data(), values.size(), 0.f);
        }
        matrix_view<float> view() { return { values.data(), row_step }; }
        float* operator[](std::size_t row) { return &values[row * row_step]; }
    };

    void smooth_window(frame_estimate* estimates, std::size_t frames);
    /// Returns what the noise adds to each eigenvalue.
    float find_covariance(const frame_estimate* estimates, std::size_t count);
    /// Returns how many stand out of that noise.
    std::size_t find_shapes(std::size_t count, float noise);

    const tone_kernels d_kernels = best_tone_kernels();
    const matrix_kernels d_products = best_matrix_kernels();
    const std::size_t d_antennas;
    const std::size_t d_taps;
    const std::size_t d_stride; ///< between two taps' coefficients
    const std::vector<float> d_basis_powers;
    std::vector<tone_table> d_tables; ///< by rising period
    // A path's response is real, so the real and imaginary parts are alike as columns.
    matrix d_coefficients; ///< [tap][frame, antenna, function, part]
    matrix d_weighted;
    matrix d_covariance;
    matrix d_shapes; ///< [shape][tap], the strongest first
    matrix d_next_shapes;
    matrix d_gains; ///< [shape][frame, antenna, function, part]
    std::vector<float> d_strengths;
    std::vector<std::size_t> d_order;
    aligned_vector<float> d_tracks;
    aligned_vector<float> d_noise_powers;
    aligned_vector<float> d_scratch;
};

} // namespace gr::cdds::dsp
