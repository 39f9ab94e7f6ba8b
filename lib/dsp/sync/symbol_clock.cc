// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/symbol_clock.h"

#include "dsp/burst_layout.h"
#include "dsp/simd/vector_kernels.h"

namespace gr::cdds::dsp {
namespace {

/// Each is scaled by its own energy, so that a pulse spoils only its own.
constexpr std::size_t segment_symbols = 256;
/// In nats. A drift that noise fakes is a small one, so this is low: 7 loses half again as many
/// packets on `mmwave`, and 0 as many with 64-QAM and equal clocks.
constexpr double least_drift_evidence = 2;
/// The drifts that are tried differ by this many cycles over the burst.
constexpr double step_cycles = 0.125;

} // namespace

void symbol_clock::start(std::int64_t position)
{
    d_position = position;
    d_lines.clear();
    d_drift = 0;
}

double symbol_clock::explained(double drift) const
{
    const std::size_t antennas = d_ring.antennas();
    const sample step(turn(-drift * segment_symbols));
    std::array<sample, max_rx_antennas> sums{};
    sample phase = 1;
    for (std::size_t i = 0; i < d_lines.size(); i += antennas, phase *= step)
        for (std::size_t antenna = 0; antenna < antennas; ++antenna)
            sums[antenna] += phase * d_lines[i + antenna];
    return energy(sums.data(), antennas) * double(antennas) / double(d_lines.size());
}

void symbol_clock::follow(std::int64_t end)
{
    const std::size_t antennas = d_ring.antennas(), before = d_lines.size();
    for (; d_position + 2 * std::int64_t(segment_symbols) < end; d_position += 2 * segment_symbols)
        for (std::size_t antenna = 0; antenna < antennas; ++antenna)
            d_lines.push_back(d_kernels.clock_line(d_ring.at(antenna, d_position),
                                                   d_ring.at(antenna, d_position + 1),
                                                   segment_symbols));
    const auto segments = double(d_lines.size() / antennas);
    if (d_lines.size() == before || segments < 4)
        return;

    const double steps = std::ceil(most_drift * segments * segment_symbols / step_cycles),
                 step = most_drift / steps;
    const double without = explained(0);
    double best = 0, most = without;
    for (double i = -steps; i <= steps; ++i)
        if (const double fit = explained(i * step); fit > most)
            best = i * step, most = fit;
    const double early = explained(best - step), late = explained(best + step);
    if (const double bend = 2 * most - early - late; bend > 0)
        best = std::clamp(best + step * (late - early) / (2 * bend), -most_drift, most_drift);
    const double total = energy(d_lines.data(), d_lines.size());
    const double evidence = (double(antennas) * (segments - 1) - 0.5) *
                            std::log((total - without) / (total - explained(best)));
    d_drift = evidence > least_drift_evidence ? best : 0;
}

} // namespace gr::cdds::dsp
