// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/frame_cleaner.h"
#include "dsp/sync/preamble_finder.h"
#include "dsp/sync/symbol_clock.h"

namespace gr::cdds::dsp {

/// Cuts the bursts that a finder finds into clean frames, for the staged blocks.
///
/// No header can tell it where a burst ends, so it goes by the level. A burst ends where the next
/// one starts, or at the most frames that a burst can have. Silent frames are given, as zeros, only
/// if signal follows them. A frame that starts quietly may be a fade or the gap before the next
/// burst, so it waits until the search for preambles has passed it.
class frame_cutter {
public:
    frame_cutter(const burst_layout& frame, std::size_t antennas);

    /// Writes the next frame of what the finder was given, if there is one. Call it until it
    /// fails before pushing again. starts_burst() and burst() describe the frame.
    bool pull(sample* const* frames);

    bool starts_burst() const { return d_frames == 1; }
    const burst_measurements& burst() const { return d_burst->measurements; }

    preamble_finder finder;

private:
    enum class verdict { wait, frame, end };

    std::int64_t frame_position() const;
    verdict judge_frame();
    /// Of some symbols of the next frame.
    float power_over_noise(std::size_t first, std::size_t symbols);

    const burst_layout d_frame;
    const std::size_t d_max_frames;
    frame_reader d_reader;
    symbol_clock d_clock;
    frame_cleaner d_cleaner;
    aligned_vector<sample> d_symbols; ///< [antenna][n]: the frame that was last judged
    std::optional<found_burst> d_burst;
    std::optional<found_burst> d_next; ///< found while frames of d_burst were still waiting
    std::size_t d_frames = 0;
    std::size_t d_silent_frames = 0; ///< that follow those given
    bool d_is_waiting_for_search = false;
};

} // namespace gr::cdds::dsp
