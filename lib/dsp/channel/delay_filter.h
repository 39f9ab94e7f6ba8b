// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

#include <array>

namespace gr::cdds::dsp {

/// A delay: out[n] = Σ taps[i] · in[n − first_lag − i].
///
/// A whole number of samples is exact. A fraction is a Kaiser-windowed sinc whose error stays
/// under −50 dB up to 0.3125 of the sample rate; it reaches `precursors` samples ahead.
struct delay_filter {
    static constexpr std::size_t max_taps = 10;
    static constexpr std::size_t precursors = max_taps / 2 - 1;

    std::size_t first_lag = 0;
    std::size_t length = 1;
    std::array<float, max_taps> taps{ 1 };

    delay_filter() = default;

    explicit delay_filter(double delay_samples)
    {
        first_lag = std::size_t(std::llround(delay_samples));
        if (std::abs(delay_samples - double(first_lag)) < 1e-9)
            return;
        require(delay_samples >= precursors, "a fractional delay needs a latency of ", precursors,
                " samples");
        first_lag = std::size_t(delay_samples) - precursors;
        length = max_taps;
        for (std::size_t i = 0; i < length; ++i) {
            const double t = double(first_lag + i) - delay_samples;
            const double window =
                bessel_i0(kaiser_beta * std::sqrt(1 - 4 * t * t / (max_taps * max_taps)));
            taps[i] = float(std::sin(M_PI * t) / (M_PI * t) * window / bessel_i0(kaiser_beta));
        }
    }

private:
    static constexpr double kaiser_beta = 5.6;

    /// libc++ has no std::cyl_bessel_i.
    static double bessel_i0(double x)
    {
        double sum = 1;
        for (int k = 16; k > 0; --k)
            sum = 1 + sum * (x * x / (4 * k * k));
        return sum;
    }
};

} // namespace gr::cdds::dsp
