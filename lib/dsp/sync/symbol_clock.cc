// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/symbol_clock.h"

#include "dsp/burst_layout.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/thresholds.h"

namespace gr::cdds::dsp {
namespace {

/// Each is scaled by its own energy, so that a pulse spoils only its own.
constexpr std::size_t segment_symbols = 256;
/// The drifts that are tried differ by this many cycles over the burst.
constexpr double step_cycles = 0.125;

} // namespace

void symbol_clock::start(std::int64_t position)
{
    d_position = position;
    d_lines.clear();
    d_drift = 0;
}

void symbol_clock::try_drifts(std::size_t steps, double step)
{
    const std::size_t antennas = d_ring.antennas(), count = 2 * steps + 1;
    d_turns.assign(count, 1);
    mix(d_turns.data(), 0, 1, -double(steps) * step * segment_symbols, step * segment_symbols,
        count, d_turns.data());
    d_explained.assign(count, 0);
    for (std::size_t antenna = 0; antenna < antennas; ++antenna) {
        d_sums.assign(count, 0);
        for (std::size_t i = antenna; i < d_lines.size(); i += antennas) // by Horner's rule
            std::transform(
                d_sums.begin(), d_sums.end(), d_turns.begin(), d_sums.begin(),
                [line = d_lines[i]](sample sum, sample turn) { return sum * turn + line; });
        for (std::size_t i = 0; i < count; ++i)
            d_explained[i] += std::norm(d_sums[i]) * float(antennas) / float(d_lines.size());
    }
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

    const auto steps =
        std::size_t(std::ceil(most_drift * segments * segment_symbols / step_cycles));
    const double step = most_drift / double(steps);
    try_drifts(steps + 1, step); // one more on each side, for the parabola
    const float* peak = &*std::max_element(d_explained.begin() + 1, d_explained.end() - 1);
    const double bend = 2 * peak[0] - peak[-1] - peak[1], slope = (peak[1] - peak[-1]) / 2;
    const double offset = bend > 0 ? std::clamp(slope / bend, -1., 1.) : 0;
    const double best = std::clamp((double(peak - &d_explained[steps + 1]) + offset) * step,
                                   -most_drift, most_drift);
    const double total = energy(d_lines.data(), d_lines.size()), without = d_explained[steps + 1];
    const double evidence =
        (double(antennas) * (segments - 1) - 0.5) * std::log((total - without) / (total - *peak));
    d_drift = evidence > least_drift_evidence ? best : 0;
}

} // namespace gr::cdds::dsp
