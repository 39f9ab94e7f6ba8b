// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/burst_estimator.h"

#include "dsp/thresholds.h"

namespace gr::cdds::dsp {
namespace {

/// How much a correlation with the pilot overstates the worst shape of taps. It is 1 for an
/// impulse, and more for OTFS's spread pilot, whose echoes overlap.
float largest_pilot_eigenvalue(const burst_layout& frame, waveform& transform)
{
    aligned_vector<sample> twice(2 * frame.size);
    transform.modulate(frame.pilot.data(), twice.data());
    std::copy_n(twice.begin(), frame.size, twice.begin() + std::ptrdiff_t(frame.size));
    const std::size_t taps = frame.model.taps;
    std::vector<float> gains(4 * taps, 1);
    for (std::size_t lag = 1; lag < taps; ++lag) {
        const sample overlap =
            correlation(&twice[lag], twice.data(), frame.size) / energy(twice.data(), frame.size);
        for (std::size_t i = 0; i < gains.size(); ++i)
            gains[i] += 2 * (1 - float(lag) / float(taps)) *
                        (overlap * sample(turn(double(i * lag) / double(gains.size())))).real();
    }
    return *std::max_element(gains.begin(), gains.end());
}

} // namespace

burst_estimator::burst_estimator(const burst_layout& frame, const basis_design& design,
                                 equaliser& linear, std::size_t rx_antennas)
    : d_space(linear.space),
      d_antennas(rx_antennas),
      d_size(float(frame.size)),
      d_frame_power(float(frame.mean_power)),
      d_data_share(linear.data_share()),
      d_pilot(linear.make_beliefs().sent),
      d_pilot_energy(energy(frame.pilot.data(), frame.size)),
      d_pilot_eigenvalue(largest_pilot_eigenvalue(frame, linear.transform())),
      d_overlaps(linear.transform().pilot_overlaps(frame)),
      d_leakages(rx_antennas, std::vector<float>(frame.model.taps)),
      d_mean_leakages(rx_antennas),
      d_waveform(linear.transform()),
      d_basis(frame, design, 1),
      d_functions(frame.model.functions()),
      d_unknowns(float((frame.delay_span + 3) * (frame.doppler_span + 2))),
      d_cells(frame.size),
      d_estimate(d_basis.estimate_length()),
      d_smoother(frame, d_space, rx_antennas),
      d_channel(d_space),
      d_probe(d_pilot),
      d_sums(d_space.make_sums())
{
}

frame_estimate& burst_estimator::estimate_at(std::size_t index, std::size_t rx)
{
    while (d_estimates.size() < (index + 1) * d_antennas)
        d_estimates.push_back({ d_space.make_coefficients(), std::vector<float>(d_space.shape.taps),
                                d_space.make_coefficients() });
    d_frames.resize(d_estimates.size());
    return d_estimates[index * d_antennas + rx];
}

void burst_estimator::start_burst(std::size_t rx, const std::vector<sample>& coefficients,
                                  float scale, bool is_stale)
{
    frame_estimate& own = estimate_at(0, rx);
    scale /= std::sqrt(d_frame_power);
    std::transform(coefficients.begin(), coefficients.end(), own.rough.begin(),
                   [&](sample value) { return scale * value; });
    const float power = energy(own.rough.data(), own.rough.size());
    std::fill(own.tap_noise.begin(), own.tap_noise.end(),
              preamble_noise_factor / (d_size * d_frame_power) +
                  (is_stale ? 1 : preamble_fit_error) * power);

    const std::size_t taps = d_space.shape.taps, functions = d_space.shape.functions;
    const auto share = [&](std::size_t tap) {
        return energy(&own.rough[tap * functions], functions) / (power + 1e-20f);
    };
    const float noise_share = own.tap_noise[0] * float(d_functions) / (power + 1e-20f);
    d_strong_taps[rx] = d_space.branches == 1 && power * d_frame_power > least_skipping_snr
                            ? inner_taps(taps, skipped_share,
                                         [&](std::size_t tap) {
                                             return std::max(share(tap) - noise_share / 2, 0.f);
                                         })
                            : tap_range{ 0, taps };
    std::vector<float>& leakages = d_leakages[rx];
    std::fill(leakages.begin(), leakages.end(), least_leakage);
    for (std::size_t path = 0, run = d_space.branch_shape.taps; path < taps; ++path) {
        const float own_share = share(path);
        const float* overlaps = &d_overlaps[run - 1 - path % run];
        for (std::size_t first = 0; first < taps; first += run, overlaps += 2 * run - 1)
            for (std::size_t tap = 0; tap < run; ++tap)
                leakages[first + tap] += own_share * overlaps[tap];
    }
    d_mean_leakages[rx] = 0;
    for (std::size_t tap = 0; tap < taps; ++tap)
        d_mean_leakages[rx] += share(tap) * leakages[tap];
}

void burst_estimator::estimate_from_pilot(std::size_t frame, std::size_t rx, const sample* samples,
                                          const float* received, float power, bool matters)
{
    frame_estimate& own = estimate_at(frame + 1, rx);
    const float interference = std::max(power - 1, 0.f) / d_frame_power;
    frame_state& kept = d_frames[(frame + 1) * d_antennas + rx];
    kept.noise_power = INFINITY;
    kept.frame_noise_power = 1;
    const bool do_echoes_overlap = d_pilot_eigenvalue > 1.1f && interference > least_overlap_snr;
    if (!matters || (!do_echoes_overlap && interference * d_mean_leakages[rx] < harmless_leakage)) {
        correlate(own, rx, d_pilot, received, interference, 1,
                  matters ? nullptr : &d_strong_taps[rx]);
        return;
    }

    // At such an SNR it hardly shrinks its estimate.
    d_waveform.demodulate(samples, d_cells.data());
    d_basis.estimate(d_cells.data(), d_estimate.data());
    pad_functions(d_estimate.data(), own.rough);
    kept = { own.rough,
             d_estimate[path_estimate::error_power].real() / d_frame_power / d_unknowns };
    std::fill(own.tap_noise.begin(), own.tap_noise.end(), kept.noise_power);
}

void burst_estimator::pad_functions(const sample* estimate, std::vector<sample>& coefficients) const
{
    for (std::size_t tap = 0; tap < d_space.shape.taps; ++tap)
        std::copy_n(estimate + path_estimate::first_gain + tap * d_functions, d_functions,
                    &coefficients[tap * d_space.shape.functions]);
}

void burst_estimator::adopt(std::size_t frame, std::size_t rx, const sample* estimate)
{
    frame_estimate& own = estimate_at(frame + 1, rx);
    pad_functions(estimate, own.smooth);
    own.error_power = std::max(estimate[path_estimate::error_power].real(), 0.f) / d_frame_power;
}

void burst_estimator::add_blanking_noise(std::size_t frame, std::size_t rx, float power)
{
    d_frames[(frame + 1) * d_antennas + rx].blanking_power = power;
    for (float& noise : estimate_at(frame + 1, rx).tap_noise)
        noise += power / 4;
}

void burst_estimator::estimate_from_data(std::size_t frame, std::size_t rx, const float* received,
                                         const frame_beliefs& beliefs)
{
    frame_estimate& own = estimate_at(frame + 1, rx);
    d_channel.coefficients = own.smooth;
    d_channel.expand(d_space, 0);
    const float left = d_channel.subtract(d_space.kernels, beliefs.sent, received) / d_size;
    const float unknown =
        beliefs.variance * d_data_share * energy(own.smooth.data(), own.smooth.size());
    const float expected = 1 + unknown + own.error_power * d_frame_power;
    frame_state& kept = d_frames[(frame + 1) * d_antennas + rx];
    kept.unexplained_power = left - unknown;
    // The mean with the last round's keeps the noise and the symbols' variance from swinging in
    // turn.
    const float excess = left > least_noise_rise * expected ? left - expected : 0;
    const float noise = kept.frame_noise_power =
        (kept.frame_noise_power + 1 + noise_share_of_excess * excess) / 2;
    const float pilot_share = correlate(own, rx, beliefs.sent, d_channel.error,
                                        std::max(left - noise, 0.f) / d_data_share, noise);
    // A longer step would overshoot, and the rounds would diverge.
    const float length = std::min(1.f, 1.3f / (1 + pilot_share * (d_pilot_eigenvalue - 1)));
    for (std::size_t i = 0; i < own.rough.size(); ++i)
        own.rough[i] = own.smooth[i] + length * own.rough[i];

    // While much of the data is uncertain, the pilot alone says more.
    kept.noise_power *= pilot_estimate_fading;
    const std::size_t stride = d_space.shape.functions;
    for (std::size_t tap = 0; kept.noise_power < INFINITY && tap < own.tap_noise.size(); ++tap) {
        const float share = own.tap_noise[tap] /
                            (own.tap_noise[tap] + kept.noise_power + (noise - 1) / d_pilot_energy);
        own.tap_noise[tap] *= 1 - share;
        for (std::size_t i = tap * stride; i < (tap + 1) * stride; ++i)
            own.rough[i] += share * (kept.coefficients[i] - own.rough[i]);
    }
    add_blanking_noise(frame, rx, kept.blanking_power);
}

/// `interference` is the power, at the receiver, of what is not known of a data symbol. It disturbs
/// the data's cells far more than the pilot's, so each part of the probe is weighed by its own
/// noise. The prior owes nothing to its own sample, so it does not echo the noise.
float burst_estimator::correlate(frame_estimate& into, std::size_t rx, const branch_strips& sent,
                                 const float* error, float interference, float noise,
                                 const tap_range* only)
{
    const strip_kernels& kernels = d_space.kernels;
    const strip_shape& shape = d_space.shape;
    const bool has_data = &sent != &d_pilot;
    const float data_energy =
        has_data ? std::max(d_space.dot(sent[0], sent[0]) - d_pilot_energy, 0.f) : 0;
    float on_pilot = 1 / (noise + d_mean_leakages[rx] * interference),
          on_data = 1 / (noise + interference);
    const float total = on_pilot * d_pilot_energy + on_data * data_energy;
    on_pilot /= total;
    on_data /= total;
    for (std::size_t branch = 0; has_data && branch < sent.size(); ++branch) {
        d_probe[branch] = d_pilot[branch];
        d_space.combine(1 - on_data / on_pilot, on_data / on_pilot, sent[branch], d_probe[branch]);
        kernels.fill_halo(shape, d_probe[branch]);
    }
    const auto [first, end] = only ? *only : tap_range{ 0, shape.taps };
    if (end - first == shape.taps) {
        d_space.correlate(has_data ? d_probe : d_pilot, error, d_sums.data(), into.rough.data());
    } else {
        std::fill(into.rough.begin(), into.rough.end(), sample());
        std::fill(into.tap_noise.begin(), into.tap_noise.end(), 0.f);
        kernels.correlate(with_taps(shape, *only), d_pilot[0], error, d_sums.data(),
                          &into.rough[first * shape.functions]);
    }
    combine(on_pilot, 0, parts(into.rough.data()), 2 * into.rough.size(), parts(into.rough.data()));
    for (std::size_t tap = first; tap < end; ++tap)
        into.tap_noise[tap] =
            on_pilot * on_pilot * d_pilot_energy * (noise + d_leakages[rx][tap] * interference) +
            on_data * on_data * data_energy * (noise + interference);
    return on_pilot * d_pilot_energy;
}

} // namespace gr::cdds::dsp
