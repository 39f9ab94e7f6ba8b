// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/detection/equaliser.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/estimation/burst_smoother.h"

namespace gr::cdds::dsp {

/// The turbo receiver's channel step: data-aided estimation in a basis expansion model.
///
/// A frame is r[n] = Σ c[l][q]·b_q[n]·s[n − l] + noise, of power 1, for the Slepian sequences b_q.
/// With the prior means of the symbols, which give the samples s̄, a rough estimate is one gradient
/// step on the squared error:
///
///     c̃[l][q] = ĉ[l][q] + λ·Σ b_q[n]·conj(w[n − l])·(r − Ĥ·s̄)[n].
///
/// In the first round ĉ is 0 and s̄ the pilot. The probe w weighs the pilot and the data's means
/// each by the inverse of the noise and interference on its cells, and Σ w·conj(s̄) = 1. The length
/// λ is 1, but less in later rounds for a pilot whose echoes overlap. Where data leaks onto the
/// pilot, the basis estimator's LMMSE estimate is the first, and later ones are mixed with it by
/// their precisions. burst_smoother then makes ĉ from the rough estimates of all frames and of the
/// preamble.
class burst_estimator {
public:
    burst_estimator(const burst_layout& frame, const basis_design& design, equaliser& linear,
                    std::size_t rx_antennas);

    /// Starts a burst at one antenna, with the preamble's coefficients times `scale`. They are
    /// stale if the frames have another carrier, and then give only the paths' profile.
    void start_burst(std::size_t rx, const std::vector<sample>& coefficients, float scale,
                     bool is_stale);
    /// A frame's first estimate, through its pilot alone. It comes both as samples and as a strip.
    /// At a high SNR, data that leaks onto the pilot is the limit; if that `matters`, the basis
    /// estimator keeps it out.
    void estimate_from_pilot(std::size_t frame, std::size_t rx, const sample* samples,
                             const float* received, float power, bool matters);
    /// Adds the noise that a frame's blanked samples cause, of this power, to each estimate of it.
    void add_blanking_noise(std::size_t frame, std::size_t rx, float power);
    /// A better one, from what the last estimate leaves of a frame whose prior has changed.
    void estimate_from_data(std::size_t frame, std::size_t rx, const float* received,
                            const frame_beliefs& beliefs);
    /// Sets a frame's estimate to one that was made elsewhere, as the basis estimator lays it out.
    void adopt(std::size_t frame, std::size_t rx, const sample* estimate);
    void smooth(std::size_t frames) { d_smoother.smooth(d_estimates.data(), frames + 1); }
    /// The quick way to an estimate, from each frame's own rough one.
    void shrink(std::size_t first, std::size_t end)
    {
        for (std::size_t i = (first + 1) * d_antennas; i < (end + 1) * d_antennas; ++i)
            d_smoother.shrink(d_estimates[i]);
    }

    const frame_estimate& channel(std::size_t frame, std::size_t rx)
    {
        return estimate_at(frame + 1, rx);
    }
    /// What the last estimate_from_data() found beyond the channel and the symbols' variance.
    float unexplained_power(std::size_t frame, std::size_t rx) const
    {
        return d_frames[(frame + 1) * d_antennas + rx].unexplained_power;
    }
    /// It rises above 1 where that is too much for chance, as when an interferer has begun.
    float noise_power(std::size_t frame, std::size_t rx) const
    {
        return d_frames[(frame + 1) * d_antennas + rx].frame_noise_power;
    }

private:
    struct frame_state {
        std::vector<sample> coefficients; ///< the basis estimator's, if it was asked
        float noise_power = INFINITY;
        float blanking_power = 0; ///< in any estimate
        float unexplained_power = 1;
        float frame_noise_power = 1;
    };

    /// The preamble has the index 0.
    frame_estimate& estimate_at(std::size_t index, std::size_t rx);
    void pad_functions(const sample* estimate, std::vector<sample>& coefficients) const;
    /// Returns the pilot's share of the result.
    float correlate(frame_estimate& into, std::size_t rx, const branch_strips& sent,
                    const float* error, float interference, float noise,
                    const tap_range* only = nullptr);

    const strip_space& d_space;
    const std::size_t d_antennas;
    const float d_size;
    const float d_frame_power;
    const float d_data_share;
    const branch_strips d_pilot;
    const float d_pilot_energy;
    const float d_pilot_eigenvalue;
    std::vector<float> d_overlaps; ///< see waveform::pilot_overlaps()
    /// The same for each antenna and tap, summed over the paths of this burst; and its mean.
    std::vector<std::vector<float>> d_leakages;
    std::vector<float> d_mean_leakages;
    std::array<tap_range, max_rx_antennas> d_strong_taps{};
    std::vector<frame_estimate> d_estimates;
    std::vector<frame_state> d_frames;
    waveform& d_waveform;
    basis_estimator d_basis;
    const std::size_t d_functions;
    const float d_unknowns; ///< that a frame's range leaves to find
    aligned_vector<sample> d_cells;
    std::vector<sample> d_estimate;
    burst_smoother d_smoother;
    tap_channel d_channel;
    branch_strips d_probe;
    aligned_vector<float> d_sums;
};

} // namespace gr::cdds::dsp
