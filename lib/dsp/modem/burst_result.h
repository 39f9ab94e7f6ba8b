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
    std::vector<sample>
        symbols; ///< [frame][data symbol], before decisions, if the detector has such
    std::vector<double> timings; ///< [frame][the fraction, the drift] at which it was read
    std::vector<float> llr;      ///< [frame][data bit], from the detector
};

/// Of a burst's data frames, where each antenna's preamble had noise of power 1. Noise is all that
/// the channel and the symbols do not explain, so it holds an amplifier's distortion too.
struct frame_powers {
    double signal = 0;
    double noise = 0;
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
    bool is_false_alarm = false;    ///< then nothing is counted, and nobody is told
    bool is_cut_off = false;        ///< by a gap in the samples, or by their end
    bool follows_gap = false;       ///< or a dropped burst, since the burst before
    /// The detector's decisions, [frame][data bit], before the code has helped it. Only a receiver
    /// with known payloads keeps them, and counts them if those were sent.
    std::vector<std::uint8_t> raw_decisions;
    std::size_t raw_bits = 0;
    std::size_t raw_bit_errors = 0;
    /// In cycles a symbol, if the frames of a burst that failed show that their paths lay off
    /// centre.
    double carrier_error = 0;
    std::optional<frame_powers> data_powers; ///< of a few bursts only
    std::optional<burst_details> details;
};

} // namespace gr::cdds::dsp
