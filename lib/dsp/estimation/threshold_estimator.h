// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/path_estimate.h"

namespace gr::cdds::dsp {

inline float checked_threshold(float threshold)
{
    return in_range("receiver.threshold", threshold, 0, 100);
}

/// The paper's embedded-pilot estimator: each cell of the pilot's window that stands
/// `threshold` noise amplitudes high is a path on the grid.
///
/// The noise is measured in the same frame. The lower quartile of the cells' powers gives a
/// first value that paths cannot disturb; the mean of the cells below the threshold refines it.
///
/// Off the grid that overrates it many times over, since the pilot leaks into the whole window.
/// Paths would then be dropped, and the data taken for noise. A burst's frames come with noise of
/// power 1, so there the measure is held to that, plus what the window's paths cannot model.
class threshold_estimator {
public:
    threshold_estimator(const frame_layout& frame, float threshold);

    void set_threshold(float threshold) { d_threshold = checked_threshold(threshold); }
    /// One antenna's demodulated frame to its path_estimate.
    void estimate(const sample* symbols, sample* estimate);

private:
    float noise_power();

    float d_threshold;
    std::vector<std::uint32_t> d_data_cells; ///< of a burst's frame, and else empty
    std::vector<std::size_t> d_cells;        ///< the window, then the cells that hold only noise
    std::vector<sample> d_echo_to_gain;      ///< for each cell of the window
    std::vector<float> d_powers;
};

} // namespace gr::cdds::dsp
