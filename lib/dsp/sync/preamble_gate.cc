// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/preamble_gate.h"

#include "dsp/thresholds.h"

namespace gr::cdds::dsp {

preamble_gate::preamble_gate(const burst_layout& frame, std::size_t antennas)
    : d_period(frame.preamble_period),
      d_segment(frame.size / (burst_layout::preamble_segments * d_period)),
      d_window(burst_layout::preamble_segments * d_segment),
      d_delay(std::max(2 * d_window - 2,
                       (5 * frame.size / 4 + 2 * frame.model.taps + 16) / d_period + 1) -
              d_window),
      d_threshold(std::min(d_segment == 2 ? two_period_gate_threshold : gate_threshold,
                           most_gate_threshold_per_symbol * double(d_window * d_period))),
      d_sums(front_end::batch / 2 / d_period + 1),
      d_antennas(antennas, { {},
                             0,
                             aligned_vector<sample>(d_window + d_sums.size() +
                                                    vector_kernels::filter_overrun),
                             aligned_vector<sample>(d_sums.size()) })
{
    for (const float sign : frame.segment_signs)
        d_signs.insert(d_signs.end(), d_segment, sign);
}

void preamble_gate::score(const front_end& input)
{
    d_next = 0;
    d_scored = std::min(std::size_t((input.end() - d_position) / step_samples()), d_sums.size());
    const float share = 1 / float(d_period);
    for (std::size_t antenna = 0; d_scored && antenna < d_antennas.size(); ++antenna) {
        antenna_state& state = d_antennas[antenna];
        d_kernels.sum_periods(input.symbols_at(antenna, d_position), d_period, d_scored,
                              d_sums.data());
        sample *products = state.products.data(), last_sum = state.last_sum;
        float last_amplitude = state.last_amplitude;
        for (std::size_t i = 0; i < d_scored; ++i) {
            // Each period loses its own mean, so that strong DC does not drown the rest.
            const auto [sum, with_last, total] = d_sums[i];
            const float amplitude =
                std::sqrt(std::max(total - std::norm(sum) * share, 1e-5f * total));
            const float scale = amplitude * std::exchange(last_amplitude, amplitude);
            const sample product =
                with_last - sum * std::conj(std::exchange(last_sum, sum)) * share;
            products[d_window - 1 + i] = std::isnormal(scale) ? product / scale : 0;
        }
        state.last_sum = last_sum;
        state.last_amplitude = last_amplitude;
        best_vector_kernels().filter(products, d_signs.data(), d_window, d_scored,
                                     state.scores.data());
        std::copy(products + d_scored, products + d_scored + d_window - 1, products);
    }
}

std::optional<preamble_gate::candidate> preamble_gate::search(const front_end& input,
                                                              std::int64_t until)
{
    // No sum over the antennas passes the threshold unless one of them passes this.
    const auto least = float(d_threshold * double(d_window) / double(d_period * d_antennas.size()));
    while (d_position < until) {
        if (d_next == d_scored)
            score(input);
        if (!d_scored)
            break;
        bool is_high = false;
        for (const antenna_state& each : d_antennas)
            is_high |= std::norm(each.scores[d_next]) > least;
        d_position += step_samples();
        ++d_steps;
        if (is_high)
            note_peak();
        ++d_next;
        if (!d_peaks.empty() && d_steps >= d_peaks.front().step + d_delay)
            if (const auto found = report_peak())
                return found;
    }
    return {};
}

void preamble_gate::note_peak()
{
    // The best antenna also counts alone, so that dead or jammed ones take nothing from it.
    sample sum, best;
    for (const antenna_state& each : d_antennas) {
        const sample own = each.scores[d_next];
        sum += own;
        best = std::norm(own) > std::norm(best) ? own : best;
    }
    sum /= std::sqrt(float(d_antennas.size()));
    sum = std::norm(sum) > std::norm(best) ? sum : best;
    const double value = std::norm(sum) * double(d_period) / double(d_window);
    if (!(value > d_threshold))
        return;
    if (d_peaks.empty() || d_steps > d_peaks.back().step + d_segment)
        d_peaks.emplace_back();
    if (value > d_peaks.back().score)
        d_peaks.back() = { { d_position - window_samples(),
                             std::arg(sum) / two_pi / double(d_period),
                             std::abs(best) / double(d_window) },
                           value,
                           d_steps };
}

std::optional<preamble_gate::candidate> preamble_gate::report_peak()
{
    const peak oldest = d_peaks.front();
    d_peaks.pop_front();
    double highest = oldest.step < d_reported.step + d_window ? d_reported.score : 0;
    for (const peak& later : d_peaks)
        highest = std::max(highest, later.score);
    if (oldest.score < least_peak_share * highest)
        return {};
    return (d_reported = oldest).place;
}

} // namespace gr::cdds::dsp
