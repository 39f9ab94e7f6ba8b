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

template <unsigned Bits, class Precision>
void demap_symbols(const float* __restrict beliefs, std::size_t stride,
                   const std::vector<std::uint32_t>& slots, float scale, Precision precision_at,
                   float* __restrict llr)
{
    constexpr unsigned axes = Bits == 1 ? 1 : 2;
    for (const std::size_t slot : slots) {
        const float precision = 4 * precision_at(slot);
        for (unsigned axis = 0; axis < axes; ++axis) {
            // Each further bit sees the axis folded about the last bit's boundary.
            float match = 4 * scale * beliefs[slot + axis * stride];
            unsigned bit = axis;
            for (unsigned half = 1 << (Bits / axes - 1); half > 1; half /= 2, bit += axes) {
                const float distance = std::abs(match);
                float margin = distance;
                for (unsigned level = 1; level < half; ++level)
                    margin += std::max(distance - 2 * float(level) * precision, 0.f);
                llr[bit] = std::copysign(margin, -match);
                match = float(half) * precision - distance;
            }
            llr[bit] = -match;
        }
        llr += Bits;
    }
}

/// Calls step with `bits` as a compile-time constant.
template <class Step>
void with_constant(unsigned bits, Step step)
{
    switch (bits) {
    case 1:
        return step(std::integral_constant<unsigned, 1>());
    case 2:
        return step(std::integral_constant<unsigned, 2>());
    case 4:
        return step(std::integral_constant<unsigned, 4>());
    default:
        return step(std::integral_constant<unsigned, 6>());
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
    with_constant(bits_per_symbol(),
                  [&](auto count) { look_up<count()>(d_points.data(), bits, symbols, out); });
}

void constellation::demap(const float* beliefs, std::size_t stride,
                          const std::vector<std::uint32_t>& slots, float* llr) const
{
    const auto precision_at = [=](std::size_t slot) { return beliefs[slot + 2 * stride]; };
    with_constant(bits_per_symbol(), [&](auto count) {
        demap_symbols<count()>(beliefs, stride, slots, 1, precision_at, llr);
    });
}

void constellation::demap(const float* matches, const std::vector<std::uint32_t>& slots,
                          float scale, float precision, float* llr) const
{
    const auto precision_at = [=](std::size_t) { return precision; };
    with_constant(bits_per_symbol(), [&](auto count) {
        demap_symbols<count()>(matches, 1, slots, scale, precision_at, llr);
    });
}

void harden(const float* llr, std::size_t count, std::uint8_t* bits)
{
    for (std::size_t i = 0; i < count; ++i)
        bits[i] = llr[i] > 0;
}

} // namespace gr::cdds::dsp
