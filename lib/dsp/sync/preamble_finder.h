// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/burst_finder.h"
#include "dsp/sync/path_locator.h"
#include "dsp/sync/range_centring.h"

namespace gr::cdds::dsp {

/// Finds a burst by its preamble p, which arrives as
///
///     r[n] = exp(j2π·f·n) · Σ h_l[n]·p[n − l − τ] + dc + noise.
///
/// The search is the gate: delay-and-correlate, as Schmidl and Cox do it, which needs no h, f or τ.
/// A candidate is confirmed in four steps. The locator correlates with p over delay and Doppler,
/// for the f and τ that put all paths within the tap model. Lee's estimator refines τ. A
/// least-squares fit gives h, dc and the noise. The fit shows the weakest paths too, so f and τ are
/// centred once more.
class preamble_finder final : public burst_finder {
public:
    preamble_finder(const burst_layout& frame, std::size_t antennas);

    std::optional<found_burst> search(std::int64_t until) override;
    bool confirm(found_burst& candidate) override;
    std::int64_t position() const override { return d_gate.position(); }
    std::int64_t delay_samples() const override { return d_gate.delay_samples(); }

private:
    std::int64_t step_samples() const override { return d_gate.step_samples(); }
    std::int64_t cycle_samples() const override { return d_gate.window_samples(); }
    bool locate(found_burst& found);
    /// Returns whether any antenna holds a preamble.
    bool fit(found_burst& burst);
    void seek_better_fit(found_burst& burst, double step_bins, int most_steps,
                         float harmless_share);
    void centre(found_burst& burst);
    void diagnose(preamble_gate::candidate candidate);
    /// The noise at the first antenna, in the silence before a burst.
    float noise_before(const found_burst& burst);
    bool is_distorted(const found_burst& burst, float harmless_share) const;

    preamble_gate d_gate;

    // The rest belongs to confirm().
    frame_reader d_reader;
    path_locator d_locator;
    preamble_fit d_fit;
    range_centring d_centring;
    aligned_vector<sample> d_symbols;
    float d_quiet_power = 0;
    std::int64_t d_last_position = INT64_MIN / 2; ///< of the last preamble
    double d_last_snr_db = 0;
    std::uint64_t d_misfits = 0; ///< in a row
};

} // namespace gr::cdds::dsp
