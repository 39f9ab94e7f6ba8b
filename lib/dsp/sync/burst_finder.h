// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/frame_reader.h"
#include "dsp/sync/front_end.h"
#include "dsp/sync/preamble_fit.h"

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
    double likeness = 0;       ///< as the gate saw it
    bool is_expected = false;  ///< then its alignment is given, and the clocks are not followed
    std::array<preamble_fit::result, max_rx_antennas> antennas{};
    burst_measurements measurements;
    /// The same burst, if what was taken for one of Alamouti's branches is the other.
    std::shared_ptr<const found_burst> with_other_branch;
    /// A short burst is over when it is found, so here is its frame, as path_channel::hear() takes
    /// it.
    std::shared_ptr<const aligned_vector<sample>> window;
    bool is_tentative = false; ///< it may be noise, and is a burst only if its checksum holds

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

/// Finds bursts in free-running sample streams. Every decision depends on positions in the stream
/// alone, not on how the input is cut.
///
/// The search is quick, and gives candidates. Each must be confirmed, in their order. Another
/// thread may do that while the search goes on, but none may be waiting when a gap or an end is
/// marked.
class burst_finder {
public:
    virtual ~burst_finder() = default;

    /// Returns how many samples it took; search() them before pushing again. Null inputs are
    /// silence.
    std::size_t push(const sample* const* in, std::size_t count)
    {
        return d_input.push(in, count, position());
    }
    bool can_search() const { return position() + step_samples() <= d_input.end(); }
    /// Moves position() on, to the next candidate, but by no whole step beyond `until`.
    virtual std::optional<found_burst> search(std::int64_t until) = 0;
    /// Returns whether it is a burst, and then completes and counts it.
    virtual bool confirm(found_burst& candidate) = 0;

    /// Everything before it has been searched.
    virtual std::int64_t position() const = 0;
    /// A burst is found at most this long after its start.
    virtual std::int64_t delay_samples() const = 0;
    front_end& input() { return d_input; }

    /// Perfect synchronisation, for simulations: from the first call on, bursts are where these
    /// calls say, in their order, and nowhere else.
    void expect(std::int64_t sample, double carrier_offset_hz);

    /// Samples are missing before the next one pushed.
    void mark_gap();
    /// The stream ends here. Returns how much silence must follow, to find what is still hidden;
    /// the next stream starts after that.
    std::size_t mark_end();
    /// The position that a burst's frames cannot pass, by the last gap or end.
    std::int64_t limit_of(const found_burst& burst) const;

    /// Of what was confirmed. The `input` is the caller's, since another thread may be pushing.
    search_counts counts(const input_statistics& input) const;

protected:
    /// `lead_samples` is from a burst's first sample to its alignment's position.
    burst_finder(const burst_layout& frame, front_end input, std::int64_t lead_samples);

    virtual std::int64_t step_samples() const = 0;
    /// A stream that starts at a multiple of this meets the search as the first did.
    virtual std::int64_t cycle_samples() const { return step_samples(); }
    /// Sets the measurements of a burst that lies `at` an alignment.
    void measure(found_burst& burst, alignment at) const;
    void count(const found_burst& burst);

    const burst_layout d_frame;
    const std::int64_t d_frame_samples;
    const std::int64_t d_lead_samples;
    front_end d_input;
    std::int64_t d_origins[2] = {}; ///< the first positions of the last stream and of this one
    std::optional<std::deque<alignment>> d_expected;
    search_counts d_counts;

private:
    std::int64_t d_limit = INT64_MIN;
};

/// The one that suits the frame's on-air format.
std::unique_ptr<burst_finder> make_finder(const burst_layout& frame, std::size_t antennas);
std::unique_ptr<burst_finder> make_chirp_finder(const burst_layout& frame, std::size_t antennas);

} // namespace gr::cdds::dsp
