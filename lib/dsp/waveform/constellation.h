// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

#include <array>

namespace gr::cdds::dsp {

struct modulation_facts {
    const char* name;
    unsigned bits_per_symbol;
};

/// Format 2's header names one by its place here, which is half its bits.
constexpr modulation_facts modulations[] = {
    { "bpsk", 1 }, { "qpsk", 2 }, { "16qam", 4 }, { "64qam", 6 }
};

inline unsigned modulation_named(const std::string& name)
{
    return modulations[index_named("frame.modulation", name, modulations)].bits_per_symbol;
}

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

    /// The max-log ratios ln P(1)/P(0) of the symbols whose beliefs start at `slots`. A belief
    /// is the real match, the imaginary match and the precision, `stride` floats apart: an
    /// axis's odd level x has the log-likelihood 2·match·x − precision·x².
    void demap(const float* beliefs, std::size_t stride, const std::vector<std::uint32_t>& slots,
               float* llr) const;
    /// The same for pairs of matches that share one precision, and are yet to get a `scale`.
    void demap(const float* matches, const std::vector<std::uint32_t>& slots, float scale,
               float precision, float* llr) const;

private:
    unsigned d_axes;
    unsigned d_bits_per_axis;
    float d_unit;
    std::array<sample, 64> d_points{};
};

/// A ratio above zero is a 1.
void harden(const float* llr, std::size_t count, std::uint8_t* bits);

} // namespace gr::cdds::dsp
