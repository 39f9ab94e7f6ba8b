// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/modem/attempt.h"
#include "dsp/modem/burst_result.h"

#include <functional>

namespace gr::cdds::dsp {

/// Gives a burst that has failed further attempts, if its frames show that it was disturbed: with
/// its pulses blanked, a tone at DC cancelled, the steps of its gain undone, without an antenna, or
/// at the carrier that their estimates point to. One that may have been taken for Alamouti's other
/// branch gets one as that.
///
/// Fast fading can look like either, so nothing is touched until a checksum has failed. A clean
/// burst costs nothing, and a wrong guess only time.
class retry_planner {
public:
    /// Gives one antenna's symbols of a frame.
    using frame_source = std::function<const sample*(std::size_t antenna, std::size_t frame)>;

    retry_planner(const burst_layout& frame, std::size_t antennas);

    void start(const found_burst& burst);
    const attempt& current() const { return d_attempt; }
    void set_drift(double drift) { d_attempt.burst.preamble.drift = drift; }
    /// Takes the result of an attempt that read so many frames. Returns whether there is another.
    bool judge(burst_result&& result, std::size_t frames, bool may_retry, const frame_source& read);
    burst_result take_best() { return std::move(d_best); }

private:
    /// And fills in its damaged packets from the other.
    void keep_better(burst_result&& other);
    void plan(std::size_t frames, const frame_source& read);

    const std::size_t d_antennas;
    const std::size_t d_size;
    const std::size_t d_frame_symbols;
    power_profile d_profile;
    const found_burst* d_burst = nullptr;
    attempt d_attempt;
    std::vector<attempt> d_planned; ///< the next is the last
    burst_result d_best;
    std::size_t d_attempts = 0;
    std::size_t d_frames_seen = 0;
    bool d_tries_other_branch = false;
};

} // namespace gr::cdds::dsp
