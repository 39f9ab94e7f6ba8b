// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/tap_refiner.h"

namespace gr::cdds::dsp {
namespace {

/// One step leaves about this share of the old error, beside the noise that it lets in.
constexpr float error_kept = 0.2f;
/// An estimate this good beside the noise can only lose.
constexpr float negligible_error = 0.02f;

} // namespace

tap_refiner::tap_refiner(const burst_layout& frame, const strip_space& space)
    : d_space(space),
      d_basis_powers(frame.model.basis_powers),
      d_size(float(frame.size)),
      d_frame_power(float(frame.mean_power)),
      d_scratch(space.make_strip()),
      d_direction(space.make_coefficients()),
      d_tap_change(space.make_taps()),
      d_sums(space.make_sums())
{
}

void tap_refiner::refine(const branch_strips& sent, float variance, tap_channel& channel)
{
    if (channel.error_power < negligible_error * channel.noise_power)
        return;
    const strip_kernels& kernels = d_space.kernels;
    const strip_shape& shape = d_space.shape;
    const strip_shape& branch = d_space.branch_shape;
    const auto is_trimmed = [&](const auto& each) { return each.shape.taps != branch.taps; };
    if (std::any_of(channel.branches.begin(), channel.branches.end(), is_trimmed))
        channel.expand(d_space, 0); // taps that looked empty may not be
    channel.subtract(kernels, sent, channel.received);
    d_space.correlate(sent, channel.error, d_sums.data(), d_direction.data());

    const float sent_energy = d_space.dot(sent[0], sent[0]);
    const float noise = working_noise_power(channel.noise_power, channel.signal_power);
    const float tap_error = channel.error_power / (d_frame_power * float(shape.taps));
    float slope = 0, curvature = 0, error = 0;
    for (std::size_t first = 0; first < d_direction.size(); first += shape.functions) {
        const sample* coefficients = &channel.coefficients[first];
        const float power =
            std::max(energy(coefficients, shape.functions) - tap_error / 2, tap_error / 4) +
            1e-7f * channel.signal_power;
        for (std::size_t q = 0; q < d_basis_powers.size(); ++q) {
            const float loading = d_size * variance + noise / (power * d_basis_powers[q]);
            const float gain = 1 / (sent_energy + loading);
            const sample gradient = d_direction[first + q] - loading * coefficients[q];
            d_direction[first + q] = gain * gradient;
            slope += gain * std::norm(gradient);
            curvature += loading * std::norm(gain * gradient);
            error += noise * gain;
        }
    }

    // No fixed length is safe: the higher basis functions crowd into the frame's two ends.
    for (std::size_t i = 0; i < sent.size(); ++i) {
        float* change = d_tap_change.data();
        kernels.expand(branch, &d_direction[i * branch.taps * branch.functions], change);
        curvature += kernels.apply(branch, change, sent[i], nullptr, d_scratch);
    }
    const float length = slope / curvature;
    if (!std::isfinite(length))
        return;
    for (std::size_t i = 0; i < d_direction.size(); ++i)
        channel.coefficients[i] += length * d_direction[i];
    channel.expand(d_space, 0);
    channel.error_power = d_frame_power * error + error_kept * channel.error_power;
}

} // namespace gr::cdds::dsp
