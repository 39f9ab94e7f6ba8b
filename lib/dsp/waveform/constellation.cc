// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveform/constellation.h"

namespace gr::cdds::dsp {
namespace {

template <unsigned Bits>
void look_up(const sample* points, const std::uint8_t* bits, std::size_t symbols, sample* out)
{
    for (std::size_t i = 0; i < symbols; ++i, bits += Bits) {
        unsigned label = 0;
        for (unsigned b = 0; b < Bits; ++b)
            label |= (bits[b] & 1u) << b;
        out[i] = points[label];
    }
}

} // namespace

constellation::constellation(unsigned bits_per_symbol)
    : d_axes(bits_per_symbol == 1 ? 1 : 2),
      d_bits_per_axis(in_range("bits per symbol", bits_per_symbol, 1, 6) / d_axes),
      d_unit(std::sqrt(3.f / float(d_axes * (levels() * levels() - 1))))
{
    const auto level = [&](unsigned label) {
        float value = 0;
        for (unsigned b = d_bits_per_axis, weight = 1; b-- > 0; weight *= 2)
            value = (label >> (b * d_axes) & 1 ? -1.f : 1.f) * (float(weight) - value);
        return value * d_unit;
    };
    for (unsigned label = 0; label < 1u << bits_per_symbol; ++label)
        d_points[label] = { level(label), d_axes == 2 ? level(label >> 1) : 0 };
}

void constellation::map(const std::uint8_t* bits, std::size_t symbols, sample* out) const
{
    switch (bits_per_symbol()) {
    case 1:
        return look_up<1>(d_points.data(), bits, symbols, out);
    case 2:
        return look_up<2>(d_points.data(), bits, symbols, out);
    case 4:
        return look_up<4>(d_points.data(), bits, symbols, out);
    default:
        return look_up<6>(d_points.data(), bits, symbols, out);
    }
}

void harden(const float* llr, std::size_t count, std::uint8_t* bits)
{
    for (std::size_t i = 0; i < count; ++i)
        bits[i] = llr[i] > 0;
}

} // namespace gr::cdds::dsp
