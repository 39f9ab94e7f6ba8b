// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// One receive antenna's part of a channel estimate on the grid (docs/blocks.md): the noise
/// power, the power of the estimate's own error, then a gain for each cell of the window.
namespace path_estimate {

constexpr std::size_t noise_power = 0;
constexpr std::size_t error_power = 1;
constexpr std::size_t first_gain = 2;

inline std::size_t length(const frame_layout& frame)
{
    require(frame.checked().window_cells() <= 4 * max_frame_size,
            "frame.max_delay, frame.max_doppler and the steps span ", frame.window_cells(),
            " cells: a channel estimate holds at most ", 4 * max_frame_size, ".");
    return first_gain + frame.window_cells();
}

} // namespace path_estimate

/// The disturbance that an estimate's user should assume: never so small beside the signal that
/// single precision gives out.
inline float working_noise_power(float noise_power, float signal_power)
{
    return std::max(noise_power, 1e-5f * signal_power);
}

} // namespace gr::cdds::dsp
