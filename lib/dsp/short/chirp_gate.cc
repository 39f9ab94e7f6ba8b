// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/short/chirp_gate.h"

#include <volk/volk.h>

namespace gr::cdds::dsp {
namespace {

/// In standard deviations of the noise: a cell counts from here,
constexpr double least_cell = 2;
/// and a box from here, which noise reaches in about one scan of 50. A small box's tail is longer.
constexpr double least_box = 4.5, small_box_margin = 5;

} // namespace

chirp_gate::chirp_gate(const burst_layout& frame, std::size_t antennas)
    : d_size(frame.size),
      d_antennas(antennas),
      d_spacing(d_size / frame.preamble_period),
      d_box_delays(std::size_t(frame.delay_span + 1.5)),
      d_box_dopplers(std::size_t(frame.doppler_span + 1.5)),
      d_doppler_centre(frame.doppler_centre),
      d_chirps(2 * d_size),
      d_fft(d_size, fft::direction::forward),
      d_powers(d_size),
      d_cells(2 * d_size),
      d_columns(2 * d_size)
{
    for (std::size_t n = 0; n < d_size; ++n)
        for (const std::size_t phase : { 0, 1 })
            d_chirps[phase * d_size + n] =
                sample(turn(frame.c1 * double(n * n) + double(phase * n) / double(2 * d_size)));
    // The noise's power in a cell has a Gamma law, which gives the moments of what stands out.
    const double order = double(antennas), level = order + least_cell * std::sqrt(order),
                 cells = double(2 * d_box_delays * d_box_dopplers);
    double mean = 0, square = 0;
    for (double step = 0.05, excess = step / 2; excess < 30; excess += step) {
        const double chance = step * std::pow(level + excess, order - 1) *
                              std::exp(-level - excess) / std::tgamma(order);
        mean += chance * excess;
        square += chance * excess * excess;
    }
    d_noise_level = float(level * double(d_size));
    d_least_score = float((cells * mean + least_box * std::sqrt(cells * square) +
                           small_box_margin * std::sqrt(order)) *
                          double(d_size));
}

std::optional<chirp_gate::centre> chirp_gate::scan(const sample* window)
{
    const std::size_t size = d_size, spacing = d_spacing;
    float *__restrict powers = d_powers.data(), *__restrict cells = d_cells.data(),
                      *__restrict columns = d_columns.data();
    std::fill_n(cells, size, 0.f);
    for (std::size_t phase = 0; phase < 2; ++phase) {
        std::fill_n(powers, size, -d_noise_level);
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            multiply_conjugate(window + (2 * rx + phase) * size, &d_chirps[phase * size], size,
                               d_fft.input());
            d_fft.execute();
            const sample* bins = d_fft.output();
            for (std::size_t k = 0; k < size; ++k)
                powers[k] += std::norm(bins[k]);
        }
        for (std::size_t k = 0; k < size; ++k)
            cells[k] += (powers[k] + std::abs(powers[k])) / 2;
    }
    // The box of bin k reaches to higher Dopplers, and to earlier delays.
    std::copy_n(cells, size, cells + size);
    std::fill_n(columns, spacing, 0.f);
    for (std::size_t l = 0; l < d_box_delays; ++l)
        for (std::size_t k = 0; k < spacing; ++k)
            columns[k] += cells[k + l * spacing];
    for (std::size_t k = 0; k < size; ++k)
        columns[k + spacing] = columns[k] - cells[k] + cells[k + d_box_delays * spacing];
    float* scores = powers;
    std::copy_n(columns, size, scores);
    for (std::size_t i = 1; i < d_box_dopplers; ++i)
        for (std::size_t k = 0; k < size; ++k)
            scores[k] += columns[k + i];
    std::uint32_t best = 0;
    volk_32f_index_max_32u(&best, scores, unsigned(size));
    if (!(scores[best] > d_least_score))
        return {};

    // A few paths leave the box room to move, and the middle of that room suits the faint ones
    // best.
    const float near_best = 0.93f * scores[best];
    const auto slack = [&](std::int64_t step, std::size_t most) {
        int room[2] = {};
        for (const int side : { 0, 1 })
            while (room[side] < int(most) &&
                   scores[wrap(best + (2 * side - 1) * (room[side] + 1) * step, size)] > near_best)
                ++room[side];
        return (room[1] - room[0]) / 2.0;
    };
    const double bin = best + slack(1, d_box_dopplers) + double(d_box_dopplers - 1) / 2 + 0.25;
    const double rows = std::round((bin - d_doppler_centre) / double(spacing));
    const double delay =
        0.25 - rows - slack(std::int64_t(spacing), d_box_delays) - double(d_box_delays - 1) / 2;
    return centre{ -std::int64_t(wrap(std::llround(-2 * delay), 2 * size / spacing)),
                   bin - rows * double(spacing) };
}

} // namespace gr::cdds::dsp
