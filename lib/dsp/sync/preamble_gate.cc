// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/preamble_gate.h"

#include <numeric>

namespace gr::cdds::dsp {
namespace {

/// In noise the score is exponential with mean 1. A false alarm only costs a closer look.
constexpr double usual_threshold = 13;
/// A short preamble's own score is not far above that.
constexpr double most_threshold_per_symbol = 1.0 / 20;
/// A preamble's own side peaks stay below this share of its score.
constexpr double least_share = 0.25;

} // namespace

preamble_gate::preamble_gate(const burst_layout& frame, std::size_t antennas)
    : d_period(frame.preamble_period),
      d_segment(frame.size / (burst_layout::preamble_segments * d_period)),
      d_window(burst_layout::preamble_segments * d_segment),
      d_signs(frame.segment_signs),
      d_antennas(antennas, { {}, 0, std::vector<sample>(d_segment), std::vector<sample>(d_window) })
{
}

sample preamble_gate::score(const front_end& input, std::size_t antenna)
{
    // Each period loses its own mean, so that strong DC does not drown the rest.
    antenna_state& state = d_antennas[antenna];
    const auto [sum, total, with_last] =
        d_kernels.sum_period(input.symbols_at(antenna, d_position), d_period);
    const float share = 1 / float(d_period);
    const float amplitude = std::sqrt(std::max(total - std::norm(sum) * share, 1e-5f * total));
    const float scale = amplitude * std::exchange(state.last_amplitude, amplitude);
    const sample product = with_last - sum * std::conj(std::exchange(state.last_sum, sum)) * share;
    state.periods[d_in_segment] = std::isnormal(scale) ? product / scale : 0;

    std::size_t at = d_in_window;
    state.segments[at] = std::accumulate(state.periods.begin(), state.periods.end(), sample());
    sample signed_sum;
    for (const float sign : d_signs) {
        at += at + d_segment < d_window ? d_segment : d_segment - d_window;
        signed_sum += sign * state.segments[at];
    }
    return signed_sum;
}

std::optional<preamble_gate::candidate> preamble_gate::step(const front_end& input)
{
    // The best antenna also counts alone, so that dead or jammed ones take nothing from it.
    sample sum, best;
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna) {
        const sample own = score(input, antenna);
        sum += own;
        best = std::norm(own) > std::norm(best) ? own : best;
    }
    d_position += step_samples();
    ++d_steps;
    d_in_segment = d_in_segment + 1 < d_segment ? d_in_segment + 1 : 0;
    d_in_window = d_in_window + 1 < d_window ? d_in_window + 1 : 0;

    sum /= std::sqrt(float(d_antennas.size()));
    sum = std::norm(sum) > std::norm(best) ? sum : best;
    const double value = std::norm(sum) * double(d_period) / double(d_window);
    const double threshold =
        std::min(usual_threshold, most_threshold_per_symbol * double(d_window * d_period));
    if (value > threshold) {
        if (d_peaks.empty() || d_steps > d_peaks.back().step + d_segment)
            d_peaks.emplace_back();
        if (value > d_peaks.back().score)
            d_peaks.back() = { { d_position - window_samples(),
                                 std::arg(sum) / two_pi / double(d_period),
                                 std::abs(best) / double(d_window) },
                               value,
                               d_steps };
    }
    if (d_peaks.empty() || d_steps + 2 < d_peaks.front().step + d_window)
        return {};
    const peak oldest = d_peaks.front();
    d_peaks.pop_front();
    double highest = oldest.step < d_reported.step + d_window ? d_reported.score : 0;
    for (const peak& later : d_peaks)
        highest = std::max(highest, later.score);
    if (oldest.score < least_share * highest)
        return {};
    return (d_reported = oldest).place;
}

} // namespace gr::cdds::dsp
