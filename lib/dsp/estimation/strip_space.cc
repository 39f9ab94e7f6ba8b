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

/// The most that lines can span and draw a typical tap to −55 dB. Two rows are exact.
std::size_t straight_rows(const tap_model& model, std::size_t size, std::size_t rows)
{
    std::size_t run = 2;
    for (; run < 64 && rows % (2 * run) == 0; run *= 2) {
        double error = 0;
        for (std::size_t n = 0; n < model.basis.size(); n += 2 * run)
            error +=
                model.basis_powers[n / size] * fitted_line(&model.basis[n], 2 * run).squared_error;
        if (error > 3e-6 * double(size))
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
    std::size_t busy_lanes = lanes;
    while (frame.size / (block / 2) % busy_lanes)
        --busy_lanes;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
        const bool busy = lane < busy_lanes;
        d_next_lane.push_back(std::int32_t(busy ? (lane + 1) % busy_lanes : lane));
        d_previous_lane.push_back(std::int32_t(busy ? (lane + busy_lanes - 1) % busy_lanes : lane));
    }

    const std::size_t rows = frame.size / busy_lanes, functions = round_up(model.functions(), 2);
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
              busy_lanes,
              d_next_lane.data(),
              d_previous_lane.data(),
              model.first_tap,
              model.taps,
              functions,
              model.functions(),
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
    const std::size_t before = shape.halo + strip_kernels::overrun_rows;
    return { (before + shape.rows + shape.halo) * width, before * width };
}

aligned_vector<float> strip_space::make_taps() const
{
    return aligned_vector<float>(shape.rows / shape.straight_rows * shape.taps * 4 * kernels.lanes);
}

aligned_vector<float> strip_space::make_sums() const
{
    return aligned_vector<float>(shape.rows / shape.straight_rows * strip_kernels::overrun_rows *
                                 4 * kernels.lanes);
}

aligned_vector<float> strip_space::make_spectrum() const
{
    return aligned_vector<float>(2 * shape.rows * kernels.lanes);
}

std::vector<sample> strip_space::make_coefficients() const
{
    return std::vector<sample>(shape.taps * shape.functions);
}

} // namespace gr::cdds::dsp
