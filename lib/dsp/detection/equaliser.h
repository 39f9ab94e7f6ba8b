// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/detection/posterior_kernels.h"
#include "dsp/detector_settings.h"
#include "dsp/diversity/second_branch.h"
#include "dsp/estimation/tap_channel.h"
#include "dsp/waveform/constellation.h"
#include "dsp/waveform/waveform.h"

#include <optional>

namespace gr::cdds::dsp {

/// What is believed of one frame's symbols.
struct frame_beliefs {
    aligned_vector<sample> prior; ///< their means before a linear step, with the pilot
    branch_strips sent;           ///< the same, in time
    bool is_fresh = true;         ///< then the two above are stale, and the pilot stands for them
    float variance = 1;           ///< of a data symbol about its prior
    aligned_vector<sample> seen; ///< the step's unbiased estimate, which owes its own prior nothing
    float noise_power = 1;       ///< of that estimate
    /// Each cell's precision times that power; empty where all cells have the same.
    aligned_vector<float> weights = {};
};

/// The solver stops once its own error is this share of the estimate's, or after so many steps.
/// With no steps at all, its preconditioner is the answer.
struct solver_limits {
    float error_share;
    unsigned steps;
    /// Whether it solves for the data's cells alone. That takes four more transforms in each step,
    /// but the pilot and its guard then make up for what the channel's nulls have erased.
    bool spares_known_cells = false;
};

/// The linear step of expectation propagation, through time-varying taps.
///
/// It solves (HᴴH/N₀ + 1/v)·z = Hᴴ(r − H·s)/N₀ in the time domain, for symbols whose means give s,
/// and one variance v. Conjugate gradients do that in a few steps, because a short-time FFT
/// nearly diagonalises H; the same spectrum gives the bias and the variance of z.
///
/// With Alamouti's code H has a second part, through which the mirrored symbols pass. The two
/// spectra add, and the solver removes what a moving channel leaves between the parts.
class equaliser {
public:
    equaliser(const burst_layout& frame, std::size_t rx_antennas);
    virtual ~equaliser() = default;

    virtual frame_beliefs make_beliefs() const;
    /// Nothing is known but the pilot.
    void forget(frame_beliefs& beliefs) const;
    void load_modulated(const sample* symbols, float* strip);
    /// The same for what each branch sends of a frame.
    void load_sent(const sample* symbols, branch_strips& to);

    /// Fill in each antenna's frame, coefficients and powers, and then call use_antennas().
    tap_channel& antenna(std::size_t rx) { return d_antennas[rx]; }
    /// Leaves out those without a frame or a channel. Returns false if none is left.
    bool use_antennas();
    const std::vector<tap_channel*>& live_antennas() const { return d_live; }
    /// After a change to the taps of the live antennas.
    void update_spectrum();

    virtual void equalise(frame_beliefs& beliefs, solver_limits limits);
    /// Writes the data cells' means, from what was seen and from the `priors` of the data's bits,
    /// which may be null. Returns their mean variance.
    virtual float find_posterior(const frame_beliefs& beliefs, const constellation& points,
                                 const float* priors, sample* means);
    /// The next prior is the posterior over what the linear step said. `means` has the frame's
    /// size, and `damping` is the weight of the new prior.
    virtual void divide_posterior(frame_beliefs& beliefs, const constellation& points,
                                  const sample* means, float variance, float damping);
    /// ln P(1)/P(0) of each data bit, from what was seen.
    virtual void write_ratios(const frame_beliefs& beliefs, const constellation& points,
                              float* llr);

    /// For each part of each symbol, 1 if it carries data.
    const aligned_vector<float>& mask(const constellation& points) const
    {
        return d_masks[points.axes() - 1];
    }
    const sample* prior(const frame_beliefs& beliefs) const
    {
        return beliefs.is_fresh ? d_pilot.data() : beliefs.prior.data();
    }
    float data_share() const { return d_data_share; }
    waveform& transform() { return *d_waveform; }

    const strip_space space;

protected:
    /// Sets the beliefs' variance, and each live antenna's `error` to what the prior leaves.
    void subtract_prior(frame_beliefs& beliefs);
    /// Turns the solver's answer, in `seen`, into the estimate, and sets that one's noise.
    virtual void unbias(frame_beliefs& beliefs, float bias, float solver_error);
    float denoise(const sample* seen, float noise_power, const constellation& points,
                  const float* priors, sample* means);

private:
    /// Returns about the power of the error that is left.
    float solve(float loading, float wanted_error, solver_limits limits);
    void clear_known_cells(float* values);
    /// By solving for random symbols, since the spectrum knows nothing of the cells.
    float measure_bias(float loading, solver_limits limits);
    /// d_residual += scale · Σ weight · Hᴴ·error, over the live antennas; or the same for their
    /// frames.
    void add_errors(float scale, bool of_received = false);
    /// second_branch::mirror(), or its inverse, on a strip.
    void mirror(const float* from, bool is_inverse, float* to);

    const std::size_t d_size;
    const float d_frame_power;
    const float d_data_share;
    const bool d_has_guard;
    const strip_kernels& d_kernels;
    const posterior_kernels d_posteriors = best_posterior_kernels();
    const strip_shape& d_shape;
    const std::unique_ptr<waveform> d_waveform;
    const std::vector<sample> d_pilot;
    aligned_vector<float> d_masks[2];
    std::vector<std::uint32_t> d_data_slots;
    std::vector<tap_channel> d_antennas;
    std::vector<tap_channel*> d_live;
    aligned_vector<sample> d_samples;
    aligned_vector<float> d_spectrum;
    aligned_vector<float> d_gains;
    std::optional<second_branch> d_second;
    aligned_vector<sample> d_cells;
    branch_strips d_pilot_strips;
    strip d_solution;
    strip d_residual;
    branch_strips d_directions; ///< the second with the opposite sign
    strip d_equalised;
    strip d_probe;
    strip d_kept_residual;
    aligned_vector<float> d_scratch;
    aligned_vector<float> d_axis_ratios; ///< a frame's priors, by bit and cell
};

/// The one that suits the frame's waveform, or for OFDM also the one-tap equaliser.
std::unique_ptr<equaliser> make_equaliser(const burst_layout& frame, std::size_t rx_antennas,
                                          detector_kind kind);

} // namespace gr::cdds::dsp
