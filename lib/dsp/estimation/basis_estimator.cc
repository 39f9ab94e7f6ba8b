// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/basis_estimator.h"

#include <algorithm>

namespace gr::cdds::dsp {
namespace {

constexpr std::size_t band = vector_kernels::column_multiple;
/// What the model cannot describe, as a share of the channel's power.
constexpr float model_error = 1e-4f;

aligned_vector<float> in_bands(const std::vector<sample>& matrix, std::size_t rows,
                               std::size_t columns)
{
    require(rows && columns && matrix.size() == rows * columns,
            "the estimator's design does not fit the frame");
    aligned_vector<float> result(round_up(rows, band) * columns * 2);
    for (std::size_t row = 0; row < rows; ++row)
        for (std::size_t column = 0; column < columns; ++column) {
            float* entry = &result[(row / band * columns + column) * 2 * band + row % band];
            entry[0] = matrix[row * columns + column].real();
            entry[band] = matrix[row * columns + column].imag();
        }
    return result;
}

} // namespace

basis_estimator::basis_estimator(const burst_layout& frame, const basis_design& design,
                                 float noise_power)
    : d_kernels(best_vector_kernels()),
      d_size(frame.checked().size),
      d_coefficients(frame.model.coefficients()),
      d_frame_power(float(frame.mean_power)),
      d_prior_power(float(design.prior_power)),
      d_noise_power(in_range("noise_power", noise_power, 1e-30, 1e30)),
      d_cells(design.cells),
      d_eigenvalues(design.eigenvalues),
      d_mode_powers(d_eigenvalues.size()),
      d_analysis(in_bands(design.analysis, d_eigenvalues.size(), d_cells.size())),
      d_synthesis(in_bands(design.synthesis, d_coefficients, d_eigenvalues.size())),
      d_values(round_up(std::max(d_cells.size(), d_coefficients), band)),
      d_modes(round_up(d_eigenvalues.size(), band))
{
    require(*std::max_element(d_cells.begin(), d_cells.end()) < d_size,
            "the estimator's cells leave the frame");
    for (std::size_t i = 0; i < design.synthesis.size(); ++i)
        d_mode_powers[i % d_mode_powers.size()] += std::norm(design.synthesis[i]);
}

void basis_estimator::estimate(const sample* symbols, sample* estimate)
{
    const float received = energy(symbols, d_size) / float(d_size);
    if (!std::isnormal(received)) {
        std::fill_n(estimate, path_estimate::first_gain + d_coefficients, sample());
        return;
    }
    const float signal = std::max(received - d_noise_power, 0.1f * d_noise_power);
    const float loading = d_frame_power * (d_noise_power / signal + model_error);

    for (std::size_t i = 0; i < d_cells.size(); ++i)
        d_values[i] = symbols[d_cells[i]];
    d_kernels.multiply(d_analysis.data(), d_eigenvalues.size(), d_cells.size(), d_values.data(),
                       d_modes.data());
    float unexplained = d_prior_power;
    for (std::size_t i = 0; i < d_eigenvalues.size(); ++i) {
        const float weight = 1 / (d_eigenvalues[i] + loading);
        d_modes[i] *= weight;
        unexplained -= weight * d_mode_powers[i];
    }
    d_kernels.multiply(d_synthesis.data(), d_coefficients, d_eigenvalues.size(), d_modes.data(),
                       d_values.data());

    estimate[path_estimate::noise_power] = d_noise_power;
    estimate[path_estimate::error_power] = signal * std::max(unexplained, model_error);
    std::copy_n(d_values.begin(), d_coefficients, estimate + path_estimate::first_gain);
}

} // namespace gr::cdds::dsp
