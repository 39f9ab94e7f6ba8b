// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/front_end.h"
#include "dsp/sync/lag_kernels.h"

#include <deque>

namespace gr::cdds::dsp {

/// A cheap first test for a preamble, which needs to know neither channel nor carrier.
///
/// The preamble repeats at a lag of P symbols, with a sign for each of its eight segments. The
/// gate adds up r[n]·conj(r[n − P]) with those signs. They sum to zero, so DC and tones cancel.
/// Each period is scaled by its own energy, so neither the level nor a pulse matters.
class preamble_gate {
public:
    struct candidate {
        std::int64_t position;    ///< of the preamble's first symbol, to within a few P
        double cycles_per_symbol; ///< the paths' mean frequency, modulo 1/P
        double likeness;          ///< of neighbouring periods: near 0 in noise, and at most 0.75
    };

    preamble_gate(const burst_layout& frame, std::size_t antennas);

    double threshold() const { return d_threshold; }
    /// Everything before this position has been examined.
    std::int64_t position() const { return d_position; }
    std::int64_t step_samples() const { return 2 * std::int64_t(d_period); }
    std::int64_t window_samples() const { return step_samples() * std::int64_t(d_window); }
    /// No preamble that starts this long before position() can still be reported.
    std::int64_t delay_samples() const
    {
        return step_samples() * std::int64_t(d_window + d_delay + 4);
    }

    /// Examines P symbols at a time, until there is a candidate, the input ends, or the position
    /// has reached `until`. A peak is reported about one window later, unless a far higher one lies
    /// beside it. The highest alone would not do: in a short frame, data can outdo its own
    /// preamble.
    std::optional<candidate> search(const front_end& input, std::int64_t until);

private:
    struct peak {
        candidate place;
        double score;
        std::size_t step;
    };
    struct antenna_state {
        sample last_sum;
        float last_amplitude;
        aligned_vector<sample> products; ///< of the window before the batch, and of the batch
        aligned_vector<sample> scores;   ///< of the windows that end in the batch
    };

    /// Scores a batch: the periods that the input has.
    void score(const front_end& input);
    void note_peak();
    std::optional<candidate> report_peak();

    const lag_kernels d_kernels = best_lag_kernels();
    const std::size_t d_period;
    const std::size_t d_segment; ///< in periods, as are the next two
    const std::size_t d_window;
    const std::size_t d_delay; ///< of a report, until the locator has all the samples that it reads
    const double d_threshold;
    std::vector<float> d_signs; ///< of each period
    std::vector<period_sums> d_sums;
    std::vector<antenna_state> d_antennas;
    std::int64_t d_position = 0;
    std::size_t d_steps = 0;
    std::size_t d_scored = 0; ///< periods in the batch,
    std::size_t d_next = 0;   ///< and the next to examine

    std::deque<peak> d_peaks; ///< of the last window
    peak d_reported{};
};

} // namespace gr::cdds::dsp
