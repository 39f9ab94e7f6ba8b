// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/preamble_gate.h"

namespace gr::cdds::dsp {
namespace {

/// In noise the score is exponential with mean 1. A false alarm only costs a closer look.
constexpr double usual_threshold = 13;
/// A short preamble's own score is not far above that.
constexpr double most_threshold_per_symbol = 1.0 / 20;

} // namespace

preamble_gate::preamble_gate(const burst_layout& frame, std::size_t antennas)
    : d_period(frame.preamble_period),
      d_segment(frame.size / (burst_layout::preamble_segments * d_period)),
      d_window(burst_layout::preamble_segments * d_segment),
      d_signs(frame.segment_signs),
      d_antennas(antennas, { {}, std::vector<sums>(d_segment), std::vector<sums>(d_window) })
{
}

std::complex<double> preamble_gate::score(const front_end& input, std::size_t antenna)
{
    // Each period loses its own mean, so that strong DC does not drown the rest.
    antenna_state& state = d_antennas[antenna];
    const sample* now = input.symbols_at(antenna, d_position);
    const sample sum = mean(now, d_period) * float(d_period);
    const float total = energy(now, d_period), share = 1 / float(d_period);
    state.periods[d_steps % d_segment] = {
        correlation(now, now - d_period, d_period) - sum * std::conj(state.last_sum) * share,
        std::max(total - std::norm(sum) * share, 1e-5f * total)
    };
    state.last_sum = sum;

    std::size_t at = d_steps % d_window;
    state.segments[at] = {};
    for (const sums& period : state.periods) {
        state.segments[at].product += period.product;
        state.segments[at].energy += period.energy;
    }
    std::complex<double> product;
    double variance = 0;
    for (const float sign : d_signs) {
        at += at + d_segment < d_window ? d_segment : d_segment - d_window;
        product += double(sign) * state.segments[at].product;
        variance += state.segments[at].energy * state.segments[at].energy;
    }
    return variance > 0 ? product * std::sqrt(double(d_segment * d_period) / variance) : 0;
}

std::optional<preamble_gate::candidate> preamble_gate::step(const front_end& input)
{
    std::complex<double> sum;
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna)
        sum += score(input, antenna);
    d_position += step_samples();
    ++d_steps;

    const double value = std::norm(sum) / double(d_antennas.size());
    const double threshold =
        std::min(usual_threshold, most_threshold_per_symbol * double(d_window * d_period));
    if (value > std::max(threshold, d_peak_score)) {
        if (!d_peak || d_steps > d_peak_step + d_segment)
            d_runner_up = d_peak;
        d_peak_score = value;
        d_peak_step = d_steps;
        d_peak = { d_position - window_samples(), std::arg(sum) / two_pi / double(d_period) };
    }
    if (!d_peak || d_steps + 2 < d_peak_step + d_window)
        return {};
    d_peak_score = 0;
    return std::exchange(d_peak, {});
}

} // namespace gr::cdds::dsp
