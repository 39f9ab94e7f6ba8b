// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/path_estimate.h"
#include "dsp/estimation/strip_space.h"
#include "dsp/simd/vector_kernels.h"

namespace gr::cdds::dsp {

/// One receive antenna's frame, and what is known of its channel.
struct tap_channel {
    explicit tap_channel(const strip_space& space)
        : error(space.make_strip()),
          taps(space.make_taps()),
          coefficients(space.make_coefficients()),
          shape(space.shape)
    {
    }

    /// Turns the coefficients into taps. The outer ones are left out while their power adds up to
    /// less than `negligible`.
    void expand(const strip_space& space, float negligible)
    {
        const std::size_t functions = space.shape.functions;
        const auto power = [&](std::size_t tap) {
            return energy(&coefficients[tap * functions], functions);
        };
        std::size_t first = 0, last = space.shape.taps - 1;
        while (first < last) {
            const float early = power(first), late = power(last);
            negligible -= std::min(early, late);
            if (negligible < 0)
                break;
            early < late ? ++first : --last;
        }
        shape = space.shape;
        shape.first_tap += int(first);
        shape.taps = last + 1 - first;
        space.kernels.expand(shape, &coefficients[first * functions], taps.data());
    }

    float weight() const
    {
        return 1 / working_noise_power(noise_power + error_power, signal_power);
    }

    const float* received = nullptr; ///< a strip
    strip error;                     ///< scratch
    aligned_vector<float> taps;
    std::vector<sample> coefficients; ///< [tap][the space's count of functions]
    strip_shape shape;                ///< the space's, or with fewer taps
    float noise_power = 0;
    float error_power = 0;
    float signal_power = 0;
};

} // namespace gr::cdds::dsp
