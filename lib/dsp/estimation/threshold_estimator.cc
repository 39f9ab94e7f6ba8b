// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/threshold_estimator.h"

#include "dsp/waveform/waveform.h"

#include <algorithm>

namespace gr::cdds::dsp {
namespace {

/// Cells under this many noise powers count as noise: all but 1 in 8000 of those that are.
constexpr float noise_gate = 9;
constexpr int noise_refinements = 3;
/// Without noise, rounding errors must not pass for paths.
constexpr float rounding_floor = 1e-10f;
/// The share of a fractional path's power that lies outside the window. From 0.03 to 0.1 the loss
/// of packets at 20 dB is the same; less keeps more paths, which costs time.
constexpr float unmodelled_share = 0.05f;

} // namespace

threshold_estimator::threshold_estimator(const frame_layout& frame, float threshold)
    : d_threshold(checked_threshold(threshold))
{
    const auto shape = make_path_waveform(frame);
    const std::complex<double> pilot = frame.pilot[frame.pilot_index];
    const auto pilot_cells = std::count_if(frame.pilot.begin(), frame.pilot.end(),
                                           [](sample each) { return each != sample(); });
    require(pilot != 0.0 && pilot_cells == 1,
            "the threshold estimator needs a frame with pilot = impulse.");
    for (std::size_t i = 0; i + path_estimate::first_gain < path_estimate::length(frame); ++i) {
        const cell path = frame.window_cell(i);
        d_cells.push_back(shape->destination(path, frame.pilot_index));
        d_echo_to_gain.emplace_back(1.0 / (pilot * shape->response(path, frame.pilot_index)));
    }
    d_cells.insert(d_cells.end(), frame.noise_indices.begin(), frame.noise_indices.end());
    if (frame.is_of_burst())
        d_data_cells = frame.data_indices;
    d_powers.resize(d_cells.size());
}

float threshold_estimator::noise_power()
{
    const float floor = rounding_floor * *std::max_element(d_powers.begin(), d_powers.end());
    const auto quartile = d_powers.begin() + std::ptrdiff_t(d_powers.size() / 4);
    std::nth_element(d_powers.begin(), quartile, d_powers.end());
    float noise = *quartile / std::log(4.f / 3);
    for (int pass = 0; pass < noise_refinements; ++pass) {
        float sum = 0, count = 0;
        for (const float power : d_powers)
            if (power <= noise_gate * noise) {
                sum += power;
                ++count;
            }
        noise = sum / count;
    }
    return std::max(noise, floor);
}

void threshold_estimator::estimate(const sample* symbols, sample* estimate)
{
    std::fill_n(estimate, path_estimate::first_gain + d_echo_to_gain.size(), sample());
    for (std::size_t i = 0; i < d_cells.size(); ++i) {
        d_powers[i] = std::norm(symbols[d_cells[i]]);
        if (!std::isfinite(d_powers[i]))
            return;
    }
    float noise = noise_power(), data_energy = 0;
    for (const std::uint32_t m : d_data_cells)
        data_energy += std::norm(symbols[m]);
    if (!d_data_cells.empty())
        noise = std::min(noise, 1 + unmodelled_share * data_energy / float(d_data_cells.size()));
    float error = 0;
    for (std::size_t i = 0; i < d_echo_to_gain.size(); ++i) {
        const sample echo = symbols[d_cells[i]];
        if (std::norm(echo) > d_threshold * d_threshold * noise) {
            estimate[path_estimate::first_gain + i] = echo * d_echo_to_gain[i];
            error += noise * std::norm(d_echo_to_gain[i]);
        }
    }
    estimate[path_estimate::noise_power] = noise;
    estimate[path_estimate::error_power] = error;
}

} // namespace gr::cdds::dsp
