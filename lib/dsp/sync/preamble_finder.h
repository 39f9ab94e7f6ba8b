// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/burst_finder.h"

#include <deque>

namespace gr::cdds::dsp {

/// Finds a burst by its preamble: a cheap gate, then the locator, then a fit.
class preamble_finder final : public burst_finder {
public:
    preamble_finder(const burst_layout& frame, std::size_t antennas);

    std::size_t push(const sample* const* in, std::size_t count) override
    {
        return d_input.push(in, count, d_gate.position());
    }
    bool can_search() const override { return position() + d_gate.step_samples() <= d_input.end(); }
    std::optional<found_burst> search() override;
    std::int64_t position() const override { return d_gate.position(); }
    std::int64_t delay_samples() const override { return d_gate.delay_samples(); }
    const front_end& input() const override { return d_input; }
    void expect(std::int64_t sample, double carrier_offset_hz) override;
    void mark_gap() override;
    std::size_t mark_end() override;
    std::int64_t limit_of(const found_burst& burst) const override
    {
        return d_limit > burst.preamble.position ? d_limit : INT64_MAX;
    }
    search_counts counts() const override;

    /// A frame's worth of symbols, filtered for a burst with this carrier.
    void read_frame(std::size_t antenna, alignment at, sample* out);

private:
    std::optional<found_burst> examine(preamble_gate::candidate candidate);
    std::optional<found_burst> take_expected();
    void measure(found_burst& burst) const;
    void count(const found_burst& burst);
    /// Returns whether any antenna holds a preamble.
    bool fit(found_burst& burst);
    void seek_better_fit(found_burst& burst, alignment step, int most_steps, float harmless_share);
    void centre(found_burst& burst);
    void diagnose(preamble_gate::candidate candidate);
    bool is_distorted(const found_burst& burst, float harmless_share) const;

    const burst_layout d_frame;
    const std::int64_t d_frame_samples;
    const std::int64_t d_lead_samples; ///< from a burst's `sample` to its preamble's position
    front_end d_input;
    preamble_gate d_gate;
    path_locator d_locator;
    preamble_fit d_fit;
    range_centring d_centring;
    carrier_filter d_filter;
    aligned_vector<sample> d_symbols;

    std::int64_t d_last_position = INT64_MIN / 2; ///< of the last preamble
    double d_last_snr_db = 0;
    std::int64_t d_limit = INT64_MIN;
    std::int64_t d_origins[2] = {}; ///< the first positions of the last stream and of this one
    std::uint64_t d_misfits = 0;    ///< in a row
    std::optional<std::deque<alignment>> d_expected;
    search_counts d_counts;
};

} // namespace gr::cdds::dsp
