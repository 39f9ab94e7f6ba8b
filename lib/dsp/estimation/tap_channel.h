// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/path_estimate.h"
#include "dsp/estimation/strip_space.h"
#include "dsp/simd/vector_kernels.h"

namespace gr::cdds::dsp {

struct tap_range {
    std::size_t first;
    std::size_t end;
};

/// Leaves out the outer taps, while their power(tap) adds up to less than `negligible`.
template <class Power>
tap_range inner_taps(std::size_t taps, float negligible, Power power)
{
    std::size_t first = 0, last = taps - 1;
    for (float early = power(first), late = power(last);
         first < last && (negligible -= std::min(early, late)) > 0;)
        early < late ? early = power(++first) : late = power(--last);
    return { first, last + 1 };
}

inline strip_shape with_taps(strip_shape shape, tap_range taps)
{
    shape.first_tap += int(taps.first);
    shape.taps = taps.end - taps.first;
    return shape;
}

/// One receive antenna's frame, and what is known of its channel.
struct tap_channel {
    /// The taps from one branch, or from the whole transmitter.
    struct branch {
        strip_shape shape; ///< the space's branch_shape, or with fewer taps
        aligned_vector<float> taps;
    };

    explicit tap_channel(const strip_space& space)
        : error(space.make_strip()),
          branches(space.branches, { space.branch_shape, space.make_taps() }),
          coefficients(space.make_coefficients())
    {
    }

    /// Turns the coefficients into taps. The outer ones are left out while their power adds up to
    /// less than `negligible`.
    void expand(const strip_space& space, float negligible)
    {
        const std::size_t functions = space.shape.functions;
        const sample* own = coefficients.data();
        const auto power = [&](std::size_t tap) {
            return energy(own + tap * functions, functions);
        };
        for (auto& [shape, taps] : branches) {
            const tap_range kept =
                inner_taps(space.branch_shape.taps, negligible / float(branches.size()), power);
            shape = with_taps(space.branch_shape, kept);
            space.kernels.expand(shape, own + kept.first * functions, taps.data());
            own += space.branch_shape.taps * functions;
        }
    }

    /// Sets `error` to `from` − H·sent, and returns its energy. Without `from` it is the first
    /// branch's part of H·sent, less the second's.
    float subtract(const strip_kernels& kernels, const branch_strips& sent, const float* from)
    {
        float left = 0;
        for (std::size_t i = 0; i < branches.size(); ++i, from = error)
            left = kernels.apply(branches[i].shape, branches[i].taps.data(), sent[i], from, error);
        return left;
    }

    float weight() const
    {
        return 1 / working_noise_power(noise_power + error_power, signal_power);
    }

    const float* received = nullptr; ///< a strip
    strip error;                     ///< scratch
    std::vector<branch> branches;
    std::vector<sample> coefficients; ///< [tap][the space's count of functions]
    float noise_power = 0;
    float error_power = 0;
    float signal_power = 0;
};

} // namespace gr::cdds::dsp
