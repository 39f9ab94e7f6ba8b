// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/lag_kernels.h"
#include "dsp/sync/sample_ring.h"

namespace gr::cdds::dsp {

/// Blind timing recovery, by Lee's estimator for two samples a symbol.
///
/// The power of a signal of pulses ripples at the symbol rate. For symbols at the instants n + τ,
///
///     L = Σ (−1)ᵏ·|r[k]|² + j·Σ (−1)ᵏ·Re r[k]·conj(r[k + 1])  ∝  exp(j2π·τ),
///
/// whatever the data and the carrier. With many paths τ is the phase at which one sample a symbol
/// holds most energy. If the two ends' clocks differ by ε, L turns by ε cycles a symbol. The drift
/// is the ε that fits the burst's L best, if a likelihood-ratio test prefers it to none.
class symbol_clock {
public:
    /// Two radios that are each 20 ppm off, and a margin.
    static constexpr double most_drift = 50e-6;

    explicit symbol_clock(const sample_ring& ring) : d_ring(ring) {}

    /// Starts a burst, with no drift.
    void start(std::int64_t position);
    /// Estimates the drift from the burst's samples before `end`.
    void follow(std::int64_t end);
    double drift() const { return d_drift; }

private:
    /// Finds what each steady drift explains of d_lines' energy, for so many steps on each side of
    /// 0.
    void try_drifts(std::size_t steps, double step);

    const lag_kernels d_kernels = best_lag_kernels();
    const sample_ring& d_ring;
    std::int64_t d_position = 0;
    std::vector<sample> d_lines; ///< [segment][antenna]: L over the segment's energy
    std::vector<sample> d_turns; ///< from one segment to the next, for each drift
    std::vector<sample> d_sums;
    std::vector<float> d_explained;
    double d_drift = 0;
};

} // namespace gr::cdds::dsp
