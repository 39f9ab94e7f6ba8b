// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/detection/equaliser.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/estimation/burst_smoother.h"

namespace gr::cdds::dsp {

/// The turbo receiver's channel step. It takes a rough look at each frame's channel, through the
/// pilot and whatever is believed of the data, and smooths these looks together with the
/// preamble's. Frames have noise of power 1.
class burst_estimator {
public:
    burst_estimator(const burst_layout& frame, const basis_design& design, equaliser& linear,
                    std::size_t rx_antennas);

    /// Starts a burst at one antenna, with the preamble's coefficients times `scale`. They are
    /// stale if the frames have another timing or carrier, and then give only the paths' profile.
    void look_at_preamble(std::size_t rx, const std::vector<sample>& coefficients, float scale,
                          bool is_stale);
    /// The first look at a frame, through its pilot alone. It comes both as samples and as a strip.
    /// At a high SNR, data that leaks onto the pilot is the limit; if that `matters`, the basis
    /// estimator keeps it out.
    void look_at_pilot(std::size_t frame, std::size_t rx, const sample* samples,
                       const float* received, float power, bool matters);
    /// Adds the noise that a frame's blanked samples cause, of this power, to every look at it.
    void doubt(std::size_t frame, std::size_t rx, float power);
    /// A better one, at what the last estimate leaves of a frame whose prior has changed.
    void look_again(std::size_t frame, std::size_t rx, const float* received,
                    const frame_beliefs& beliefs);
    /// Sets a frame's estimate to one that was made elsewhere, as the basis estimator lays it out.
    void adopt(std::size_t frame, std::size_t rx, const sample* estimate);
    void smooth(std::size_t frames) { d_smoother.smooth(d_looks.data(), frames + 1); }
    /// The quick way to an estimate, from each frame's own look.
    void shrink(std::size_t first, std::size_t end)
    {
        for (std::size_t i = (first + 1) * d_antennas; i < (end + 1) * d_antennas; ++i)
            d_smoother.shrink(d_looks[i]);
    }

    const channel_look& channel(std::size_t frame, std::size_t rx) { return look(frame + 1, rx); }
    /// What the last look_again() found beyond the channel and the doubt in the symbols.
    float unexplained_power(std::size_t frame, std::size_t rx) const
    {
        return d_clean_looks[(frame + 1) * d_antennas + rx].unexplained_power;
    }
    /// It rises above 1 where that is too much for chance, as when an interferer has begun.
    float noise_power(std::size_t frame, std::size_t rx) const
    {
        return d_clean_looks[(frame + 1) * d_antennas + rx].frame_noise_power;
    }

private:
    /// The basis estimator's, if it was asked.
    struct clean_look {
        std::vector<sample> coefficients;
        float noise_power = INFINITY;
        float hidden_power = 0; ///< from any look
        float unexplained_power = 1;
        float frame_noise_power = 1;
    };

    /// The preamble has the index 0.
    channel_look& look(std::size_t index, std::size_t rx);
    void pad_functions(const sample* estimate, std::vector<sample>& coefficients) const;
    /// Returns the pilot's share of the result.
    float correlate(channel_look& into, std::size_t rx, const branch_strips& sent,
                    const float* error, float doubt, float noise, const tap_range* only = nullptr);

    const strip_space& d_space;
    const std::size_t d_antennas;
    const float d_size;
    const float d_frame_power;
    const float d_data_share;
    const branch_strips d_pilot;
    const float d_pilot_energy;
    const float d_pilot_crowding;
    std::vector<float> d_overlaps; ///< see waveform::pilot_overlaps()
    /// The same for each antenna and tap, summed over the paths of this burst; and its mean.
    std::vector<std::vector<float>> d_exposures;
    std::vector<float> d_mean_exposures;
    std::array<tap_range, max_rx_antennas> d_strong_taps{};
    std::vector<channel_look> d_looks;
    std::vector<clean_look> d_clean_looks;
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
