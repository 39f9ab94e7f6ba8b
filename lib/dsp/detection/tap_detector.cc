// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/detector.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/estimation/tap_refiner.h"
#include "dsp/waveform/constellation.h"
#include "dsp/waveform/waveform.h"

#include <algorithm>
#include <climits>

namespace gr::cdds::dsp {
namespace {

/// The solver stops once its own error is this share of the estimate's, or after so many steps.
struct solver_limits {
    float error_share;
    unsigned steps;
};
constexpr solver_limits ep_limits{ 0.2f, 5 };
constexpr solver_limits lmmse_limits{ 0.002f, 40 };
/// An axis's mean variance, in squares of the constellation's unit, over its error rate.
constexpr float variance_per_error = 2.5f;
/// Above this error rate, the channel is worth refining after the very first iteration.
constexpr float hard_error_rate = 1e-3f;
/// Outer taps are left out while they add up to less than this share of the noise.
constexpr float negligible_share = 0.02f;
constexpr float least_variance = 1e-4f;

/// Iterations stop at an error rate that the frame's code is all but certain to mend.
float harmless_error_rate(code_rate code)
{
    return code == code_rate::half ? 8e-3f : code == code_rate::three_quarters ? 5e-4f : 1e-6f;
}

/// Detects through time-varying taps, by LMMSE or by expectation propagation.
///
/// Both solve (HᴴH/N₀ + 1/v)·z = Hᴴ(r − H·s)/N₀ in the time domain, for symbols with the means s
/// and one variance v. Conjugate gradients do that in a few steps, because a short-time FFT
/// nearly diagonalises H; the same spectrum gives the bias and the variance of z. Expectation
/// propagation then takes the constellation into account and repeats, and between its iterations
/// refines the channel from the symbols found so far.
class tap_detector : public detector {
public:
    tap_detector(const burst_layout& frame, std::size_t rx_antennas,
                 const detector_settings& settings)
        : d_frame(frame),
          d_settings(settings),
          d_space(frame),
          d_kernels(d_space.kernels),
          d_shape(d_space.shape),
          d_constellation(frame.bits_per_symbol),
          d_waveform(make_waveform(frame)),
          d_data_share(float(frame.data_indices.size()) / float(frame.size)),
          d_mask(2 * frame.size),
          d_samples(frame.size),
          d_prior(frame.size),
          d_seen(frame.size),
          d_means(frame.size),
          d_decided(frame.size),
          d_beliefs(2 * frame.size),
          d_refiner(frame, d_space),
          d_spectrum(d_space.make_spectrum()),
          d_gains(d_space.make_spectrum()),
          d_sent(d_space.make_strip()),
          d_solution(d_sent),
          d_residual(d_sent),
          d_direction(d_sent),
          d_equalised(d_sent),
          d_scratch(std::max(d_shape.rows, d_shape.block) * 2 * d_kernels.lanes)
    {
        for (const std::uint32_t m : frame.data_indices) {
            std::fill_n(&d_mask[2 * m], d_constellation.axes(), 1.f);
            d_belief_slots.push_back(2 * m);
        }
        for (std::size_t rx = 0; rx < rx_antennas; ++rx)
            d_antennas.push_back(
                { d_sent, d_sent, d_space.make_taps(), d_space.make_coefficients(), d_shape });
        d_live.reserve(rx_antennas);
    }

    unsigned detect(const sample* const* symbols, const sample* estimates, bool,
                    float* llr) override
    {
        d_was_hurried = false;
        d_live.clear();
        for (std::size_t rx = 0; rx < d_antennas.size(); ++rx)
            if (load(d_antennas[rx], symbols[rx], estimates + rx * tap_estimate_length(d_frame)))
                d_live.push_back(&d_antennas[rx]);
        if (d_live.empty()) {
            std::fill_n(llr, d_frame.data_bits(), 0.f);
            return 0;
        }
        update_spectrum();
        std::copy(d_frame.pilot.begin(), d_frame.pilot.end(), d_prior.begin());
        d_variance = 1;

        unsigned iteration = 1;
        float noise = linear_step(true);
        for (; d_settings.kind == detector_kind::ep && iteration < d_settings.max_iterations;
             ++iteration) {
            const float unit = d_constellation.unit();
            const float total =
                d_kernels.denoise(parts(d_seen), d_mask.data(), d_mask.size(),
                                  d_constellation.levels(), unit, noise, parts(d_means));
            const float posterior = total / float(d_frame.data_indices.size());
            const float error_rate =
                posterior / (float(d_constellation.axes()) * unit * unit * variance_per_error);
            if (!(error_rate > harmless_error_rate(d_frame.code)))
                break;
            if ((d_was_hurried = iteration >= d_iteration_limit))
                break;
            if (iteration > 1 || error_rate > hard_error_rate)
                refine_channel(posterior);
            divide_posterior(posterior, noise, iteration > 1 ? d_settings.damping : 1);
            noise = linear_step(false);
        }
        write_ratios(noise, llr);
        return iteration;
    }

    void limit_iterations(unsigned most) override { d_iteration_limit = most; }
    bool was_hurried() const override { return d_was_hurried; }
    const sample* equalised() const override { return d_live.empty() ? nullptr : d_seen.data(); }

private:
    using antenna = tap_channel;

    static float weight(const antenna& each)
    {
        return 1 / working_noise_power(each.noise_power + each.error_power, each.signal_power);
    }

    static float* parts(aligned_vector<sample>& values)
    {
        return reinterpret_cast<float*>(values.data());
    }

    bool load(antenna& to, const sample* symbols, const sample* estimate)
    {
        const tap_model& model = d_frame.model;
        const sample* coefficients = estimate + path_estimate::first_gain;
        to.noise_power = estimate[path_estimate::noise_power].real();
        to.error_power = estimate[path_estimate::error_power].real();
        to.signal_power = energy(coefficients, model.coefficients());
        if (!std::isnormal(to.signal_power) ||
            !all_finite(estimate, tap_estimate_length(d_frame)) ||
            !all_finite(symbols, d_frame.size))
            return false;
        std::fill(to.coefficients.begin(), to.coefficients.end(), sample());
        for (std::size_t tap = 0; tap < model.taps; ++tap)
            std::copy_n(coefficients + tap * model.functions(), model.functions(),
                        &to.coefficients[tap * d_shape.functions]);
        expand_without_empty_ends(to);
        load_modulated(symbols, to.received);
        return true;
    }

    void expand_without_empty_ends(antenna& each)
    {
        const auto power = [&](std::size_t tap) {
            return energy(&each.coefficients[tap * d_shape.functions], d_shape.functions);
        };
        float allowance =
            negligible_share * (each.noise_power + each.error_power) / float(d_frame.mean_power);
        std::size_t first = 0, last = d_shape.taps - 1;
        while (first < last) {
            const float early = power(first), late = power(last);
            allowance -= std::min(early, late);
            if (allowance < 0)
                break;
            early < late ? ++first : --last;
        }
        each.shape = d_shape;
        each.shape.first_tap += int(first);
        each.shape.taps = last + 1 - first;
        d_kernels.expand(each.shape, &each.coefficients[first * d_shape.functions],
                         each.taps.data());
    }

    void load_modulated(const sample* symbols, float* to)
    {
        d_waveform->modulate(symbols, d_samples.data());
        d_space.load(d_samples.data(), to);
    }

    void update_spectrum()
    {
        std::fill(d_spectrum.begin(), d_spectrum.end(), 0.f);
        for (antenna* each : d_live) {
            d_kernels.add_spectrum(each->shape, each->taps.data(), weight(*each), d_scratch.data(),
                                   d_spectrum.data());
        }
    }

    /// Writes the unbiased linear estimate of the symbols to d_seen, and returns its noise power.
    float linear_step(bool is_first)
    {
        const auto size = float(d_frame.size);
        load_modulated(d_prior.data(), d_sent);
        d_residual.clear();
        float excess = 0, gain = 0;
        for (antenna* each : d_live) {
            const float error = d_kernels.apply(each->shape, each->taps.data(), d_sent,
                                                each->received, each->error);
            d_kernels.add_adjoint(each->shape, each->taps.data(), each->error, weight(*each),
                                  d_residual);
            excess += weight(*each) * error / size - 1;
            gain += weight(*each) * each->signal_power;
        }
        // Wrong decisions that are taken for certain show in the error, and nowhere else.
        if (!is_first)
            d_variance = std::max(d_variance, std::min(1.f, excess / (gain * d_data_share)));

        const float trace =
            d_kernels.invert(d_shape, d_spectrum.data(), d_space.neighbour_bins.data(),
                             1 / d_variance, d_gains.data());
        const float bias = std::clamp(trace / (2 * size), 1e-6f, 1 - 1e-6f);
        const float unbias = 1 / bias, noise = d_variance * (unbias - 1);
        const solver_limits limits =
            d_settings.kind == detector_kind::lmmse ? lmmse_limits : ep_limits;
        const float solver_error = solve(limits.error_share * noise * bias * bias, limits.steps);
        d_space.store(d_solution, d_samples.data());
        d_waveform->demodulate(d_samples.data(), d_seen.data());
        for (std::size_t m = 0; m < d_frame.size; ++m)
            d_seen[m] = d_prior[m] + d_seen[m] * unbias;
        return noise + 2 * solver_error * unbias * unbias;
    }

    /// Preconditioned conjugate gradients, from d_residual to d_solution. Returns about the power
    /// of the error that is left: an estimate that hides it makes wrong decisions look certain.
    float solve(float wanted_error, unsigned max_steps)
    {
        d_solution.clear();
        d_direction.clear();
        const float loading = 1 / d_variance;
        float previous = 1;
        for (unsigned step = 0;; ++step) {
            d_kernels.fill_halo(d_shape, d_residual);
            d_kernels.equalise(d_shape, d_residual, d_gains.data(), d_scratch.data(), d_equalised);
            const float progress = d_kernels.dot(d_shape, d_residual, d_equalised);
            const float error =
                d_kernels.dot(d_shape, d_equalised, d_equalised) / float(d_frame.size);
            if (!(progress > 0) || step == max_steps || (step && error < wanted_error))
                return error;
            d_kernels.combine(d_shape, progress / previous, 1, d_equalised, d_direction);
            d_kernels.fill_halo(d_shape, d_direction);
            previous = progress;

            float curvature = loading * d_kernels.dot(d_shape, d_direction, d_direction);
            for (antenna* each : d_live)
                curvature += weight(*each) * d_kernels.apply(each->shape, each->taps.data(),
                                                             d_direction, nullptr, each->error);
            const float length = progress / curvature;
            d_kernels.combine(d_shape, 1, length, d_direction, d_solution);
            d_kernels.combine(d_shape, 1, -length * loading, d_direction, d_residual);
            for (antenna* each : d_live)
                d_kernels.add_adjoint(each->shape, each->taps.data(), each->error,
                                      -length * weight(*each), d_residual);
        }
    }

    /// The next prior is the posterior over what the linear step said, damped.
    void divide_posterior(float posterior, float noise, float damping)
    {
        const float ratio = std::min(posterior / noise, 0.9f);
        const float gain = damping / (1 - ratio);
        float* prior = parts(d_prior);
        const float *means = parts(d_means), *seen = parts(d_seen), *mask = d_mask.data();
        for (std::size_t i = 0; i < 2 * d_frame.size; ++i)
            prior[i] += mask[i] * (gain * (means[i] - ratio * seen[i]) - damping * prior[i]);
        d_variance = std::max(gain * noise * ratio + (1 - damping) * d_variance, least_variance);
    }

    void refine_channel(float posterior)
    {
        for (std::size_t m = 0; m < d_frame.size; ++m)
            d_decided[m] = d_frame.pilot[m] + d_means[m];
        load_modulated(d_decided.data(), d_sent);
        for (antenna* each : d_live)
            d_refiner.refine(d_sent, posterior * d_data_share, *each);
        update_spectrum();
    }

    void write_ratios(float noise, float* llr)
    {
        const float unit = d_constellation.unit(), scale = unit / noise;
        const std::size_t count = 2 * d_frame.size;
        const float* seen = parts(d_seen);
        float* beliefs = d_beliefs.data();
        for (std::size_t i = 0; i < count; ++i)
            beliefs[i] = scale * seen[i];
        d_constellation.demap(beliefs, d_belief_slots, scale * unit, llr);
    }

    const burst_layout d_frame;
    const detector_settings d_settings;
    const strip_space d_space;
    const strip_kernels& d_kernels;
    const strip_shape& d_shape;
    const constellation d_constellation;
    const std::unique_ptr<waveform> d_waveform;
    const float d_data_share;
    aligned_vector<float> d_mask; ///< 1 on the axes that carry data
    std::vector<std::uint32_t> d_belief_slots;

    std::vector<antenna> d_antennas;
    std::vector<antenna*> d_live; ///< those with a usable frame
    unsigned d_iteration_limit = UINT_MAX;
    bool d_was_hurried = false;
    float d_variance = 1;
    aligned_vector<sample> d_samples;
    aligned_vector<sample> d_prior; ///< the symbols' means before the linear step, with the pilot
    aligned_vector<sample> d_seen;
    aligned_vector<sample> d_means;   ///< the data symbols' posterior means
    aligned_vector<sample> d_decided; ///< the same, with the pilot
    std::vector<float> d_beliefs;
    tap_refiner d_refiner;
    aligned_vector<float> d_spectrum;
    aligned_vector<float> d_gains;
    strip d_sent;
    strip d_solution;
    strip d_residual;
    strip d_direction;
    strip d_equalised;
    aligned_vector<float> d_scratch;
};

} // namespace

std::unique_ptr<detector> make_tap_detector(const burst_layout& frame, std::size_t rx_antennas,
                                            const detector_settings& settings)
{
    require(settings.kind == detector_kind::ep || settings.kind == detector_kind::lmmse,
            "receiver.detector must be ep or lmmse for the basis estimator's taps.");
    check_detector(rx_antennas, settings);
    return std::make_unique<tap_detector>(frame.checked(), rx_antennas, settings);
}

} // namespace gr::cdds::dsp
