// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/basis_estimator.h"

#include <algorithm>

namespace gr::cdds::dsp {
namespace {

constexpr std::size_t column_multiple = vector_kernels::column_multiple;
/// What the model cannot describe, as a share of the channel's power.
constexpr float model_error = 1e-4f;

aligned_vector<float> in_bands(const std::vector<sample>& matrix, std::size_t rows,
                               std::size_t columns, std::size_t band)
{
    require(rows && columns && matrix.size() == rows * columns,
            "the estimator's design does not fit the frame");
    aligned_vector<float> result(round_up(rows, column_multiple) * columns * 2);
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
      d_analysis(in_bands(design.analysis, d_eigenvalues.size(), d_cells.size(), d_kernels.band)),
      d_synthesis(in_bands(design.synthesis, d_coefficients, d_eigenvalues.size(), d_kernels.band)),
      d_stride(round_up(std::max({ d_cells.size(), d_coefficients, d_eigenvalues.size() }),
                        column_multiple)),
      d_values(batch * d_stride),
      d_modes(batch * d_stride)
{
    require(*std::max_element(d_cells.begin(), d_cells.end()) < d_size,
            "the estimator's cells leave the frame");
    for (std::size_t i = 0; i < design.synthesis.size(); ++i)
        d_mode_powers[i % d_mode_powers.size()] += std::norm(design.synthesis[i]);
}

void basis_estimator::estimate(const sample* symbols, sample* estimates, std::size_t frames,
                               std::size_t stride)
{
    const std::size_t cells = d_cells.size(), modes = d_eigenvalues.size();
    for (; frames; frames -= std::min(frames, batch)) {
        const std::size_t count = std::min(frames, batch);
        for (std::size_t n = 0; n < count; ++n)
            for (std::size_t i = 0; i < cells; ++i)
                d_values[n * d_stride + i] = symbols[n * d_size + d_cells[i]];
        d_kernels.multiply(d_analysis.data(), modes, cells, d_values.data(), count, d_stride,
                           d_modes.data());
        for (std::size_t n = 0; n < count; ++n, symbols += d_size)
            weigh_modes(symbols, &d_modes[n * d_stride], estimates + n * stride);
        d_kernels.multiply(d_synthesis.data(), d_coefficients, modes, d_modes.data(), count,
                           d_stride, d_values.data());
        for (std::size_t n = 0; n < count; ++n, estimates += stride)
            std::copy_n(&d_values[n * d_stride], d_coefficients,
                        estimates + path_estimate::first_gain);
    }
}

/// Also writes the estimate's two powers.
void basis_estimator::weigh_modes(const sample* symbols, sample* modes, sample* estimate) const
{
    const float received = energy(symbols, d_size) / float(d_size);
    if (!std::isnormal(received)) {
        std::fill_n(modes, d_eigenvalues.size(), sample());
        std::fill_n(estimate, path_estimate::first_gain, sample());
        return;
    }
    const float signal = std::max(received - d_noise_power, 0.1f * d_noise_power);
    const float loading = d_frame_power * (d_noise_power / signal + model_error);
    float unexplained = d_prior_power;
    for (std::size_t i = 0; i < d_eigenvalues.size(); ++i) {
        const float weight = 1 / (d_eigenvalues[i] + loading);
        modes[i] *= weight;
        unexplained -= weight * d_mode_powers[i];
    }
    estimate[path_estimate::noise_power] = d_noise_power;
    estimate[path_estimate::error_power] = signal * std::max(unexplained, model_error);
}

} // namespace gr::cdds::dsp
