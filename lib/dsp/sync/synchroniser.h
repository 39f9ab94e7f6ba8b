// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/preamble_fit.h"

#include <array>

namespace gr::cdds::dsp {

struct burst_measurements {
    std::int64_t sample = 0; ///< the input sample at which the burst's first prefix starts
    double carrier_offset_hz = 0;
    double snr_db = 0; ///< averaged over the antennas
};

/// Finds bursts in free-running sample streams, and cuts them into frames: without DC, a tone,
/// carrier offset or prefix, and scaled so that each antenna's noise has power 1.
///
/// A burst does not announce its length. It ends where the next one starts, or at the most
/// frames that a burst can have. Silent frames are given, as zeros, only if signal follows them.
/// A frame that starts quietly may be a fade or the gap before the next burst, so it waits until
/// the search for preambles has passed it. Every decision depends on positions in the stream
/// alone, not on how the input is cut.
class synchroniser {
public:
    synchroniser(const burst_layout& frame, std::size_t antennas);

    /// Returns how many samples it took; call pull() until it fails before pushing again.
    /// Null inputs are silence.
    std::size_t push(const sample* const* in, std::size_t count);
    /// Writes the next frame, if there is one. starts_burst() and burst() then describe it.
    bool pull(sample* const* frames);

    bool starts_burst() const { return d_burst.frames == 1; }
    const burst_measurements& burst() const { return d_burst.measurements; }

    /// Samples are missing before the next one pushed, so a burst cannot go on past here.
    void mark_gap() { d_gap = d_input.end(); }
    /// This much silence after the last sample settles every frame that is waiting.
    std::size_t flush_samples() const
    {
        return std::size_t(d_gate.delay_samples() + d_frame_samples);
    }
    /// No frame reaches past the samples pushed so far.
    void mark_end() { d_stream_end = d_input.end(); }

    const input_statistics& statistics() const { return d_input.statistics(); }
    std::uint64_t preambles() const { return d_preambles; }
    /// Signals that repeated like a preamble, and were none of this frame's.
    std::uint64_t rejected_preambles() const { return d_rejected_preambles; }

private:
    struct burst_state {
        alignment preamble{};
        std::array<preamble_fit::result, max_rx_antennas> antennas{};
        burst_measurements measurements;
        std::size_t frames = 0;
        std::size_t silent_frames = 0; ///< that follow those given
        bool is_open = false;
    };
    enum class verdict { wait, frame, end };

    /// Returns false if there is no preamble there.
    bool examine(preamble_gate::candidate candidate);
    std::int64_t frame_position() const;
    verdict judge_frame();
    float power_over_noise(std::int64_t position, std::size_t symbols);

    const burst_layout d_frame;
    const std::int64_t d_frame_samples;
    const std::size_t d_max_frames;
    front_end d_input;
    preamble_gate d_gate;
    path_locator d_locator;
    preamble_fit d_fit;
    mixer d_mixer;
    tone_canceller d_tones;

    burst_state d_burst;
    burst_state d_next; ///< found while frames of d_burst were still waiting
    bool d_is_waiting_for_search = false;
    std::int64_t d_gap = INT64_MIN;
    std::int64_t d_stream_end = INT64_MAX;
    std::uint64_t d_preambles = 0;
    std::uint64_t d_rejected_preambles = 0;
};

} // namespace gr::cdds::dsp
