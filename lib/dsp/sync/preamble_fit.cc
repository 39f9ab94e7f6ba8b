// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/preamble_fit.h"

#include "dsp/thresholds.h"

#include <algorithm>

namespace gr::cdds::dsp {

preamble_fit::preamble_fit(const burst_layout& frame)
    : d_size(frame.size),
      d_parameters(frame.model.coefficients()),
      d_space(frame),
      d_tones(d_size),
      d_samples(d_size),
      d_trial(d_size),
      d_preamble(d_space.make_strip()),
      d_dc(d_preamble),
      d_dc_quadrature(d_preamble),
      d_error(d_preamble),
      d_change(d_preamble),
      d_taps(d_space.make_taps()),
      d_sums(d_space.make_sums()),
      d_gradient(d_space.make_coefficients()),
      d_direction(d_gradient)
{
    d_space.load(frame.preamble.data(), d_preamble);
}

sample preamble_fit::remove_dc(float* values)
{
    const sample dc =
        sample(d_space.dot(values, d_dc), d_space.dot(values, d_dc_quadrature)) / float(d_size);
    d_space.combine(1, -dc.real(), d_dc, values);
    d_space.combine(1, -dc.imag(), d_dc_quadrature, values);
    return dc;
}

preamble_fit::result preamble_fit::fit(sample* received, double cycles_per_symbol)
{
    result best = fit_without({}, received, cycles_per_symbol);
    d_space.store(d_error, d_samples.data());
    const auto try_out = [&](std::optional<double> tone, sample image) {
        remove_image(image, d_size, d_trial.data());
        result other = fit_without(tone, d_trial.data(), cycles_per_symbol);
        d_space.store(d_error, d_samples.data());
        if (other.noise_power < worthwhile_noise_share * best.noise_power) {
            best = std::move(other);
            best.image = image;
            std::copy(d_trial.begin(), d_trial.end(), received);
        }
        d_trial.assign(received, received + d_size);
    };
    d_trial.assign(received, received + d_size);
    if (blank_pulses(d_trial.data(), d_size, d_powers))
        try_out({}, 0);
    if (const auto tone = d_tones.find(d_samples.data(),
                                       least_tone_dimensions * best.signal_power / float(d_size)))
        try_out(tone, 0);
    if (const sample image = find_image(received, best, cycles_per_symbol); image != sample())
        try_out(best.tone, image);
    return best;
}

sample preamble_fit::find_image(const sample* received, const result& last,
                                double cycles_per_symbol)
{
    if (!(last.signal_power > least_image_snr * last.noise_power))
        return 0;
    // The error has lost its carrier once, and the conjugates have it the other way round.
    mix(received, last.dc, 1, 0, cycles_per_symbol, d_size, d_trial.data());
    for (sample& value : d_trial)
        value = std::conj(value);
    const float total = energy(d_trial.data(), d_size);
    // The fit has taken its share of the image for channel.
    const sample image = correlation(d_samples.data(), d_trial.data(), d_size) / total *
                         (float(d_size) / float(d_size - d_parameters));
    d_trial.assign(received, received + d_size);
    const bool matters =
        std::norm(image) * last.signal_power > (1 - worthwhile_noise_share) * last.noise_power;
    return matters ? image : 0;
}

preamble_fit::result preamble_fit::fit_without(std::optional<double> tone, const sample* received,
                                               double cycles_per_symbol)
{
    const strip_kernels& kernels = d_space.kernels;
    const strip_shape& shape = d_space.shape;
    const auto remove_carrier = [&](const sample* from, sample offset) {
        mix(from, offset, 1, 0, -cycles_per_symbol, d_size, d_samples.data());
    };
    for (const auto& [value, to] :
         { std::pair<sample, float*>{ { 1, 0 }, d_dc }, { { 0, 1 }, d_dc_quadrature } }) {
        std::fill(d_samples.begin(), d_samples.end(), value);
        remove_carrier(d_samples.data(), 0);
        d_space.load(d_samples.data(), to);
    }
    sample dc = mean(received, d_size);
    remove_carrier(received, dc);
    if (tone)
        d_tones.cancel(*tone, d_samples.data());
    d_space.load(d_samples.data(), d_error);
    const float total = d_space.dot(d_error, d_error);
    std::vector<sample> coefficients = d_space.make_coefficients();
    if (!std::isnormal(total))
        return { dc, 0, 0, false, {}, coefficients };

    // Conjugate gradients on the normal equations, which are nearly diagonal.
    float left = total, previous = 1;
    std::fill(d_direction.begin(), d_direction.end(), sample());
    for (int step = 0; step < most_fit_steps; ++step) {
        kernels.correlate(shape, d_preamble, d_error, d_sums.data(), d_gradient.data());
        const float slope = energy(d_gradient.data(), d_gradient.size());
        for (std::size_t i = 0; i < d_gradient.size(); ++i)
            d_direction[i] = d_gradient[i] / float(d_size) + slope / previous * d_direction[i];
        previous = slope;
        kernels.expand(shape, d_direction.data(), d_taps.data());
        kernels.apply(shape, d_taps.data(), d_preamble, nullptr, d_change);
        const sample dc_of_change = remove_dc(d_change);
        const float length = d_space.dot(d_change, d_error) / d_space.dot(d_change, d_change);
        if (!std::isfinite(length))
            break;
        d_space.combine(1, -length, d_change, d_error);
        for (std::size_t i = 0; i < coefficients.size(); ++i)
            coefficients[i] += length * d_direction[i];
        dc -= length * dc_of_change;
        const float before = std::exchange(left, d_space.dot(d_error, d_error));
        if (before - left < least_fit_progress * left || left < least_noise_share * total)
            break;
    }

    const auto size = float(d_size), parameters = float(d_parameters);
    const float noise = std::max(left / (size - parameters), least_noise_share * total / size);
    const bool explains_much =
        (total - left) / parameters > noise * (1 + 14 / std::sqrt(parameters));
    const float signal = std::max(total / size - noise, 0.f);
    return { dc,     noise,
             signal, explains_much && signal > least_preamble_snr * noise,
             tone,   std::move(coefficients) };
}

} // namespace gr::cdds::dsp
