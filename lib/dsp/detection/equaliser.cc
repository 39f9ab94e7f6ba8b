// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/equaliser.h"

#include "dsp/thresholds.h"

#include <cstring>
#include <random>

namespace gr::cdds::dsp {
namespace {

constexpr float probe_error = 1e-7f;

} // namespace

equaliser::equaliser(const burst_layout& frame, std::size_t rx_antennas)
    : space(frame),
      d_size(frame.size),
      d_frame_power(float(frame.mean_power)),
      d_data_share(float(frame.data_indices.size()) / float(frame.size)),
      d_has_guard(frame.waveform != waveform_kind::cp_ofdm),
      d_kernels(space.kernels),
      d_shape(space.shape),
      d_waveform(make_waveform(frame)),
      d_pilot(frame.pilot),
      d_antennas(rx_antennas, tap_channel(space)),
      d_samples(d_size),
      d_spectrum(space.make_spectrum()),
      d_gains(space.make_spectrum()),
      d_cells(d_size),
      d_pilot_strips(space.branches, space.make_strip()),
      d_solution(space.make_strip()),
      d_residual(d_solution),
      d_directions(d_pilot_strips),
      d_equalised(d_solution),
      d_probe(d_solution),
      d_kept_residual(d_solution),
      d_scratch(std::max(d_shape.rows, d_shape.block) * 2 * d_kernels.lanes),
      d_axis_ratios(6 * d_size)
{
    for (auto& mask : d_masks)
        mask.resize(2 * d_size);
    for (const std::uint32_t m : frame.data_indices) {
        d_masks[0][2 * m] = d_masks[1][2 * m] = d_masks[1][2 * m + 1] = 1;
        d_data_slots.push_back(2 * m);
    }
    d_live.reserve(rx_antennas);
    if (space.branches > 1)
        d_second.emplace(frame);
    load_sent(d_pilot.data(), d_pilot_strips);
}

frame_beliefs equaliser::make_beliefs() const
{
    return {
        { d_pilot.begin(), d_pilot.end() }, d_pilot_strips, true, 1, aligned_vector<sample>(d_size)
    };
}

void equaliser::forget(frame_beliefs& beliefs) const
{
    beliefs.is_fresh = true;
    beliefs.variance = 1;
}

void equaliser::load_modulated(const sample* symbols, float* to)
{
    d_waveform->modulate(symbols, d_samples.data());
    space.load(d_samples.data(), to);
}

void equaliser::load_sent(const sample* symbols, branch_strips& to)
{
    load_modulated(symbols, to[0]);
    if (d_second) {
        d_second->make_frame(symbols, d_cells.data());
        load_modulated(d_cells.data(), to[1]);
    }
}

void equaliser::mirror(const float* from, bool is_inverse, float* to)
{
    space.store(from, d_samples.data());
    d_waveform->demodulate(d_samples.data(), d_samples.data());
    if (is_inverse)
        d_second->unmirror(d_samples.data(), d_cells.data());
    else
        d_second->mirror(d_samples.data(), d_cells.data());
    load_modulated(d_cells.data(), to);
}

void equaliser::add_errors(float scale, bool of_received)
{
    const auto add = [&](std::size_t branch, float* sum) {
        for (tap_channel* each : d_live)
            d_kernels.add_adjoint(each->branches[branch].shape, each->branches[branch].taps.data(),
                                  of_received ? each->received : each->error,
                                  scale * each->weight(), sum);
    };
    add(0, d_residual);
    if (d_second) {
        d_equalised.clear();
        add(1, d_equalised);
        mirror(d_equalised, true, d_equalised);
        space.combine(1, 1, d_equalised, d_residual);
    }
}

bool equaliser::use_antennas()
{
    d_live.clear();
    for (tap_channel& each : d_antennas) {
        each.signal_power = energy(each.coefficients.data(), each.coefficients.size());
        if (!each.received || !std::isnormal(each.signal_power))
            continue;
        each.expand(space,
                    negligible_tap_share * (each.noise_power + each.error_power) / d_frame_power);
        d_live.push_back(&each);
    }
    update_spectrum();
    return !d_live.empty();
}

void equaliser::update_spectrum()
{
    std::fill(d_spectrum.begin(), d_spectrum.end(), 0.f);
    for (tap_channel* each : d_live)
        for (const auto& [shape, taps] : each->branches)
            d_kernels.add_spectrum(shape, taps.data(), each->weight(), d_scratch.data(),
                                   d_spectrum.data());
}

void equaliser::subtract_prior(frame_beliefs& beliefs)
{
    float excess = 0, gain = 0;
    for (tap_channel* each : d_live) {
        const float weight = each->weight();
        const float error = each->subtract(
            d_kernels, beliefs.is_fresh ? d_pilot_strips : beliefs.sent, each->received);
        excess += weight * error / float(d_size) - 1;
        gain += weight * each->signal_power;
    }
    // Wrong decisions that are taken for certain show in the error, and nowhere else.
    beliefs.variance = std::max(beliefs.variance, std::min(1.f, excess / (gain * d_data_share)));
}

void equaliser::equalise(frame_beliefs& beliefs, solver_limits limits)
{
    // What a rough step leaves of the pilot stays in its guard, so then that need not be
    // subtracted.
    const bool keeps_pilot = beliefs.is_fresh && !limits.steps && d_has_guard;
    if (!keeps_pilot)
        subtract_prior(beliefs);
    d_residual.clear();
    add_errors(1, keeps_pilot);
    const auto size = float(d_size);
    const float loading = 1 / beliefs.variance;
    const float trace = d_kernels.invert(d_shape, d_spectrum.data(), space.neighbour_bins.data(),
                                         loading, d_gains.data());
    const float bias =
        std::clamp(limits.spares_known_cells ? measure_bias(loading, limits) : trace / (2 * size),
                   1e-6f, 1 - 1e-6f);
    const float noise = beliefs.variance * (1 / bias - 1);
    const float solver_error = solve(loading, limits.error_share * noise * bias * bias, limits);
    space.store(d_solution, d_samples.data());
    d_waveform->demodulate(d_samples.data(), beliefs.seen.data());
    unbias(beliefs, bias, solver_error);
}

void equaliser::unbias(frame_beliefs& beliefs, float bias, float solver_error)
{
    const float scale = 1 / bias;
    combine(scale, 1, parts(prior(beliefs)), 2 * d_size, parts(beliefs.seen.data()));
    // An estimate that hid the solver's error would make wrong decisions look certain.
    beliefs.noise_power = beliefs.variance * (scale - 1) + 2 * solver_error * scale * scale;
}

void equaliser::clear_known_cells(float* values)
{
    space.store(values, d_samples.data());
    d_waveform->demodulate(d_samples.data(), d_cells.data());
    for (std::size_t m = 0; m < d_size; ++m)
        d_cells[m] *= d_masks[1][2 * m];
    load_modulated(d_cells.data(), values);
}

float equaliser::measure_bias(float loading, solver_limits limits)
{
    std::minstd_rand random;
    std::fill(d_cells.begin(), d_cells.end(), sample());
    for (const std::uint32_t slot : d_data_slots)
        d_cells[slot / 2] = sample(turn(double(random()) / random.max()));
    load_modulated(d_cells.data(), d_probe);
    d_kept_residual = d_residual;
    d_residual = d_probe;
    solve(loading, probe_error / (loading * loading), limits);
    d_residual = d_kept_residual;
    return 1 - loading * space.dot(d_probe, d_solution) / float(d_data_slots.size());
}

/// Preconditioned conjugate gradients, from d_residual to d_solution.
float equaliser::solve(float loading, float wanted_error, solver_limits limits)
{
    const auto precondition = [&](float* to) {
        if (limits.spares_known_cells)
            clear_known_cells(d_residual);
        d_kernels.fill_halo(d_shape, d_residual);
        d_kernels.equalise(d_shape, d_residual, d_gains.data(), d_scratch.data(), to);
        if (limits.spares_known_cells)
            clear_known_cells(to);
    };
    if (!limits.steps) {
        precondition(d_solution);
        return 0;
    }
    d_solution.clear();
    strip& direction = d_directions[0];
    direction.clear();
    float previous = 1;
    for (unsigned step = 0;; ++step) {
        precondition(d_equalised);
        const float progress = space.dot(d_residual, d_equalised);
        const float error = space.dot(d_equalised, d_equalised) / float(d_size);
        if (!(progress > 0) || step == limits.steps || (step && error < wanted_error))
            return error;
        space.combine(progress / previous, 1, d_equalised, direction);
        d_kernels.fill_halo(d_shape, direction);
        previous = progress;
        if (d_second) {
            space.combine(0, -1, direction, d_equalised);
            mirror(d_equalised, false, d_directions[1]);
        }

        float curvature = loading * space.dot(direction, direction);
        for (tap_channel* each : d_live)
            curvature += each->weight() * each->subtract(d_kernels, d_directions, nullptr);
        const float length = progress / curvature;
        space.combine(1, length, direction, d_solution);
        space.combine(1, -length * loading, direction, d_residual);
        add_errors(-length);
    }
}

float equaliser::find_posterior(const frame_beliefs& beliefs, const constellation& points,
                                const float* priors, sample* means)
{
    return denoise(beliefs.seen.data(), beliefs.noise_power, points, priors, means);
}

float equaliser::denoise(const sample* seen, float noise_power, const constellation& points,
                         const float* priors, sample* means)
{
    const std::size_t count = 2 * d_size, bits = points.bits_per_symbol(),
                      symbols = d_data_slots.size();
    if (!priors)
        return d_posteriors.denoise(parts(seen), mask(points).data(), count, points.levels(),
                                    points.unit(), noise_power, parts(means)) /
               float(symbols);
    for (std::size_t bit = 0; bit < bits; bit += 2) {
        float* of_axes = &d_axis_ratios[bit / 2 * count];
        for (std::size_t i = 0; i < symbols; ++i)
            if (bits > 1)
                std::memcpy(of_axes + d_data_slots[i], priors + i * bits + bit, 2 * sizeof(float));
            else
                of_axes[d_data_slots[i]] = priors[i];
    }
    return d_posteriors.denoise_with_ratios(parts(seen), mask(points).data(), d_axis_ratios.data(),
                                            count, points.levels(), points.unit(), noise_power,
                                            parts(means)) /
           float(symbols);
}

void equaliser::divide_posterior(frame_beliefs& beliefs, const constellation& points,
                                 const sample* posterior_means, float variance, float damping)
{
    const float noise = beliefs.noise_power, ratio = std::min(variance / noise, 0.9f);
    const float gain = damping / (1 - ratio);
    if (std::exchange(beliefs.is_fresh, false))
        std::copy(d_pilot.begin(), d_pilot.end(), beliefs.prior.begin());
    float* prior = parts(beliefs.prior.data());
    const float *means = parts(posterior_means), *seen = parts(beliefs.seen.data()),
                *is_data = mask(points).data();
    for (std::size_t i = 0; i < 2 * d_size; ++i)
        prior[i] += is_data[i] * (gain * (means[i] - ratio * seen[i]) - damping * prior[i]);
    beliefs.variance =
        std::max(gain * noise * ratio + (1 - damping) * beliefs.variance, least_symbol_variance);
    load_sent(beliefs.prior.data(), beliefs.sent);
}

void equaliser::write_ratios(const frame_beliefs& beliefs, const constellation& points, float* llr)
{
    const float unit = points.unit(), scale = unit / beliefs.noise_power;
    points.demap(parts(beliefs.seen.data()), d_data_slots, scale, scale * unit, llr);
}

} // namespace gr::cdds::dsp
