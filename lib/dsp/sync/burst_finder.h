// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/range_centring.h"

#include <array>
#include <deque>
#include <memory>

namespace gr::cdds::dsp {

struct burst_measurements {
    std::int64_t sample = 0; ///< the input sample at which the burst's first prefix starts
    double carrier_offset_hz = 0;
    double snr_db = 0; ///< averaged over the antennas
};

/// All that a preamble tells. Positions are the front_end's.
struct found_burst {
    alignment preamble{};
    std::int64_t found_at = 0; ///< how far the search had come
    std::array<preamble_fit::result, max_rx_antennas> antennas{};
    burst_measurements measurements;
    /// At each antenna, in symbols from the preamble's first. A burst_mender adds them.
    std::array<std::vector<level_change>, max_rx_antennas> repairs;
    /// If not 0, a burst of format 1 is decoded as a whole, and has this many frames.
    std::size_t whole_frames = 0;
    /// Whether the turbo rounds spare no time.
    bool is_thorough = false;
    /// Whether `preamble` has been moved since it was fitted.
    bool is_fit_stale = false;
    /// The same burst, if what was taken for one of Alamouti's branches is the other.
    std::shared_ptr<const found_burst> with_other_branch;

    /// Of the first symbol after a frame's prefix.
    std::int64_t frame_position(const burst_layout& frame, std::size_t index) const
    {
        return preamble.position + 2 * std::int64_t((index + 1) * frame.samples());
    }
    /// Summed over the antennas.
    double total_snr() const
    {
        double sum = 0;
        for (std::size_t rx = 0; rx < antennas.size(); ++rx)
            sum += antennas[rx].signal_power * scale(rx) * scale(rx);
        return sum;
    }
    /// Of a cleaned frame that has lost this share of its symbols.
    float noise_after_blanking(std::size_t antenna, float share) const
    {
        return 1 + share * antennas[antenna].signal_power * scale(antenna) * scale(antenna);
    }
    /// What gives an antenna's noise the power 1.
    float scale(std::size_t antenna) const
    {
        const float noise_power = antennas[antenna].noise_power;
        return noise_power > 0 ? 1 / std::sqrt(noise_power) : 0;
    }
};

struct search_counts {
    input_statistics input;
    std::size_t antennas = 1;
    std::uint64_t gaps = 0;
    std::uint64_t preambles = 0;
    std::uint64_t preambles_rejected = 0; ///< repeated like one, and were none of this frame's
    double snr_sum = 0;                   ///< over the preambles, as a ratio
    double carrier_offset_sum_hz = 0;
    std::uint64_t preambles_distorted = 0; ///< fit far worse than the noise before them explains
    std::uint64_t preambles_too_wide = 0;  ///< had paths beyond the frame's delays
    /// What was last found to keep a strong preamble from fitting, since the last that did.
    bool is_mirrored = false;
    std::optional<double> far_offset_hz;
};

/// Finds preambles in free-running sample streams: a cheap gate, then the locator, then a fit.
/// Every decision depends on positions in the stream alone, not on how the input is cut.
class burst_finder {
public:
    burst_finder(const burst_layout& frame, std::size_t antennas);

    /// Returns how many samples it took; search() them before pushing again. Null inputs are
    /// silence.
    std::size_t push(const sample* const* in, std::size_t count)
    {
        return d_input.push(in, count, d_gate.position());
    }
    bool can_search() const { return position() + d_gate.step_samples() <= d_input.end(); }
    /// Moves position() on by one short step.
    std::optional<found_burst> search();

    /// Everything before it has been searched, and the last five frames of that can be read.
    std::int64_t position() const { return d_gate.position(); }
    /// A preamble is found at most this long after its start.
    std::int64_t delay_samples() const { return d_gate.delay_samples(); }
    const front_end& input() const { return d_input; }
    /// A frame's worth of symbols, filtered for a burst with this carrier.
    void read_frame(std::size_t antenna, alignment at, sample* out);

    /// Perfect synchronisation, for simulations: from the first call on, bursts are where these
    /// calls say, in their order, and nowhere else.
    void expect(std::int64_t sample, double carrier_offset_hz);

    /// Samples are missing before the next one pushed.
    void mark_gap();
    /// The stream ends here. Returns how much silence must follow, to find what is still hidden;
    /// the next stream starts after that.
    std::size_t mark_end();
    /// The position that a burst's frames cannot pass, by the last gap or end.
    std::int64_t limit_of(const found_burst& burst) const
    {
        return d_limit > burst.preamble.position ? d_limit : INT64_MAX;
    }

    search_counts counts() const;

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
