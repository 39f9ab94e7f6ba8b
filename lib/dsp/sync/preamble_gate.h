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

    /// Everything before this position has been examined.
    std::int64_t position() const { return d_position; }
    std::int64_t step_samples() const { return 2 * std::int64_t(d_period); }
    std::int64_t window_samples() const { return step_samples() * std::int64_t(d_window); }
    /// No preamble that starts this long before position() can still be reported.
    std::int64_t delay_samples() const { return step_samples() * std::int64_t(2 * d_window + 2); }

    /// Examines the next P symbols. A peak is reported one window later, unless a far higher one
    /// lies beside it. The highest alone would not do: in a short frame, data can outdo its own
    /// preamble.
    std::optional<candidate> step(const front_end& input);

private:
    struct peak {
        candidate place;
        double score;
        std::size_t step;
    };
    struct antenna_state {
        sample last_sum;
        float last_amplitude;
        std::vector<sample> periods;  ///< a ring of the last segment's products
        std::vector<sample> segments; ///< a ring of the sums that end at each of the last periods
    };

    sample score(const front_end& input, std::size_t antenna);

    lag_kernels d_kernels = best_lag_kernels();
    std::size_t d_period;
    std::size_t d_segment; ///< in periods
    std::size_t d_window;  ///< in periods
    std::vector<float> d_signs;
    std::vector<antenna_state> d_antennas;
    std::int64_t d_position = 0;
    std::size_t d_steps = 0;
    std::size_t d_in_segment = 0; ///< the same, within each ring
    std::size_t d_in_window = 0;

    std::deque<peak> d_peaks; ///< of the last window
    peak d_reported{};
};

} // namespace gr::cdds::dsp
