// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/tap_channel.h"

namespace gr::cdds::dsp {

/// Improves a channel estimate from the symbols detected so far, which hold four times the
/// pilot's energy: one step of steepest descent on the expected squared error. Each tap's prior
/// is its own measured power, which quietens the empty ones.
class tap_refiner {
public:
    tap_refiner(const burst_layout& frame, const strip_space& space);

    /// `sent` is the mean of the frame's time samples, and `variance` that of each.
    void refine(const branch_strips& sent, float variance, tap_channel& channel);

private:
    const strip_space& d_space;
    std::vector<float> d_basis_powers;
    float d_size;
    float d_frame_power;
    strip d_scratch;
    std::vector<sample> d_direction;
    aligned_vector<float> d_tap_change;
    aligned_vector<float> d_sums;
};

} // namespace gr::cdds::dsp
