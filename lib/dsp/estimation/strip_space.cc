// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/strip_space.h"

namespace gr::cdds::dsp {
namespace {

/// Short enough that the channel hardly moves within it, and no shorter than the channel.
std::size_t block_length(std::size_t frame_size, std::size_t taps)
{
    std::size_t block = 32;
    while (block < taps && frame_size % block == 0)
        block *= 2;
    return block;
}

std::uint32_t bit_reversed(std::size_t value, std::size_t size)
{
    std::uint32_t result = 0;
    for (std::size_t bit = 1; bit < size; bit *= 2)
        result = 2 * result + (value & bit ? 1 : 0);
    return result;
}

struct line {
    double start;
    double slope;
    double squared_error;
};

line fitted_line(const float* values, std::size_t count)
{
    const double middle = double(count - 1) / 2;
    double mean = 0, moment = 0, spread = 0, energy = 0;
    for (std::size_t n = 0; n < count; ++n) {
        const double place = double(n) - middle, value = values[n];
        mean += value / double(count);
        moment += place * value;
        spread += place * place;
        energy += value * value;
    }
    const double slope = moment / spread;
    return { mean - slope * middle, slope, energy - mean * mean * double(count) - slope * moment };
}

/// The most that lines can span and draw a typical tap to −60 dB. Two rows are exact.
std::size_t straight_rows(const tap_model& model, std::size_t size, std::size_t rows)
{
    std::size_t run = 2;
    for (; run < 64 && rows % (2 * run) == 0; run *= 2) {
        double error = 0;
        for (std::size_t n = 0; n < model.basis.size(); n += 2 * run)
            error +=
                model.basis_powers[n / size] * fitted_line(&model.basis[n], 2 * run).squared_error;
        if (error > 1e-6 * double(size))
            break;
    }
    return run;
}

} // namespace

strip_space::strip_space(const burst_layout& frame)
    : kernels(best_strip_kernels()),
      branches(frame.model.branches)
{
    const tap_model& model = frame.checked().model;
    const std::size_t lanes = kernels.lanes, block = block_length(frame.size, model.taps);
    for (d_busy_lanes = lanes; frame.size / (block / 2) % d_busy_lanes;)
        --d_busy_lanes;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
        const bool busy = lane < d_busy_lanes;
        d_next_lane.push_back(std::int32_t(busy ? (lane + 1) % d_busy_lanes : lane));
        d_previous_lane.push_back(
            std::int32_t(busy ? (lane + d_busy_lanes - 1) % d_busy_lanes : lane));
    }

    const std::size_t rows = frame.size / d_busy_lanes, functions = round_up(model.functions(), 4);
    const std::size_t run = straight_rows(model, frame.size, rows);
    d_basis.resize(rows / run * functions * 2 * lanes);
    for (std::size_t q = 0; q < model.functions(); ++q)
        for (std::size_t n = 0; n < frame.size; n += run) {
            const line fit = fitted_line(&model.basis[q * frame.size + n], run);
            float* start = &d_basis[(n % rows / run * functions + q) * 2 * lanes + n / rows];
            start[0] = float(fit.start);
            start[lanes] = float(fit.slope);
        }

    for (std::size_t i = 0; i < block; ++i) {
        d_twiddles.emplace_back(turn(-double(i) / double(block)));
        d_window.push_back(
            float(std::sin(M_PI * (double(i) + 0.5) / double(block)) / std::sqrt(double(block))));
        const std::size_t bin = bit_reversed(i, block);
        neighbour_bins.push_back(bit_reversed((bin + block - 1) % block, block));
        neighbour_bins.push_back(bit_reversed((bin + 1) % block, block));
    }
    shape = { rows,
              std::max(model.taps, block / 2),
              d_next_lane.data(),
              d_previous_lane.data(),
              model.first_tap,
              model.taps,
              functions,
              run,
              d_basis.data(),
              block,
              d_twiddles.data(),
              d_window.data() };
    branch_shape = shape;
    branch_shape.taps = model.branch_taps();
}

strip strip_space::make_strip() const
{
    const std::size_t width = 2 * kernels.lanes;
    return { (shape.rows + 2 * shape.halo) * width, shape.halo * width };
}

aligned_vector<float> strip_space::make_taps() const
{
    return aligned_vector<float>(shape.rows * shape.taps * 2 * kernels.lanes);
}

aligned_vector<float> strip_space::make_spectrum() const
{
    return aligned_vector<float>(2 * shape.rows * kernels.lanes);
}

std::vector<sample> strip_space::make_coefficients() const
{
    return std::vector<sample>(shape.taps * shape.functions);
}

void strip_space::load(const sample* samples, float* to) const
{
    const std::size_t lanes = kernels.lanes, rows = shape.rows;
    for (std::size_t lane = 0; lane < d_busy_lanes; ++lane)
        for (std::size_t row = 0; row < rows; ++row, ++samples) {
            to[2 * row * lanes + lane] = samples->real();
            to[(2 * row + 1) * lanes + lane] = samples->imag();
        }
    kernels.fill_halo(shape, to);
}

void strip_space::store(const float* from, sample* samples) const
{
    const std::size_t lanes = kernels.lanes, rows = shape.rows;
    for (std::size_t lane = 0; lane < d_busy_lanes; ++lane)
        for (std::size_t row = 0; row < rows; ++row)
            *samples++ = { from[2 * row * lanes + lane], from[(2 * row + 1) * lanes + lane] };
}

} // namespace gr::cdds::dsp
