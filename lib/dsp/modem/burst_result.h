// SPDX-License-Identifier: GPL-3.0-or-later
// All that is known of one received burst. Every count, hint and panel is derived from these.
#pragma once

#include "dsp/format/format.h"
#include "dsp/sync/burst_finder.h"

namespace gr::cdds::dsp {

/// What the receiver worked with, scaled so that each antenna's noise has the power 1.
struct burst_details {
    std::vector<sample> received;  ///< [frame][antenna][cell], demodulated
    std::vector<sample> estimates; ///< [frame][antenna][as docs/blocks.md lays one out]
    std::vector<sample> symbols;   ///< [frame][data symbol], equalised; empty from the paper's MP
    std::vector<float> llr;        ///< [frame][data bit], from the detector
};

struct burst_result : burst_contents {
    burst_measurements measurements;
    std::vector<float> noise_powers; ///< at each antenna, in the symbol-rate bandwidth
    std::vector<float> signal_powers;
    double device_seconds = NAN; ///< of its first sample, if a radio has stamped the stream
    std::size_t frames = 0;
    std::size_t iterations = 0;     ///< of the detector, summed over the frames
    std::size_t frames_hurried = 0; ///< that would have had more, but for overload
    bool is_dropped = false;        ///< by overload, before anything was decoded
    std::optional<burst_details> details;
};

} // namespace gr::cdds::dsp
