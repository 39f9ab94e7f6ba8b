// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/channel_draw.h"
#include "dsp/estimation/path_estimate.h"
#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {

/// Turns the true channel of Nt antennas into the one antenna with more paths that CDDS makes
/// of it: step (k̃, l̃) moves path (k, l) to (k + k̃, l + l̃) and turns it by exp(−j2π·k̃·l/N).
class perfect_estimator {
public:
    perfect_estimator(const frame_layout& frame, std::size_t rx_antennas, shift_domain domain);

    /// Writes every antenna's path_estimate for a frame whose prefix starts `age_samples`
    /// after the rays were listed. Rays off the grid or outside the window count as error.
    void estimate(const std::vector<ray>& rays, std::uint64_t age_samples,
                  const std::vector<cell>& steps, double noise_power, sample* estimates) const;

private:
    frame_layout d_frame;
    std::size_t d_length;
    std::size_t d_rx_antennas;
    shift_domain d_domain;
    std::unique_ptr<path_waveform> d_waveform;
};

} // namespace gr::cdds::dsp
