// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

#include <array>

namespace gr::cdds::dsp {

/// Gray-coded square QAM with unit mean energy, in the bit order of 3GPP TS 38.211, 5.1:
/// even bits choose the real part and odd bits the imaginary part, signs first. BPSK is ±1.
class constellation {
public:
    explicit constellation(unsigned bits_per_symbol);

    unsigned bits_per_symbol() const { return d_axes * d_bits_per_axis; }
    unsigned axes() const { return d_axes; }
    unsigned levels() const { return 1u << d_bits_per_axis; }
    /// An axis takes the odd multiples of this.
    float unit() const { return d_unit; }

    /// Reads the lowest bit of each byte.
    void map(const std::uint8_t* bits, std::size_t symbols, sample* out) const;

    /// The max-log ratios ln P(1)/P(0) of one axis, whose odd level x has the
    /// log-likelihood 2·match·x − precision·x². They go to llr[0], llr[axes()], ...
    void demap_axis(float match, float precision, float* llr) const
    {
        // Each further bit sees the axis folded about the last bit's boundary.
        for (unsigned half = levels() / 2; half >= 1; half /= 2, llr += d_axes) {
            const float distance = std::abs(match);
            float margin = distance;
            for (unsigned level = 1; level < half; ++level)
                margin += std::max(distance - 2 * float(level) * precision, 0.f);
            *llr = std::copysign(4 * margin, -match);
            match = float(half) * precision - distance;
        }
    }

private:
    unsigned d_axes;
    unsigned d_bits_per_axis;
    float d_unit;
    std::array<sample, 64> d_points{};
};

/// A ratio above zero is a 1.
void harden(const float* llr, std::size_t count, std::uint8_t* bits);

} // namespace gr::cdds::dsp
