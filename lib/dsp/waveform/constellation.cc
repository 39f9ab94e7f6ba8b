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
    if constexpr (Bits <= 2) {
        for (const std::size_t slot : slots)
            for (unsigned axis = 0; axis < axes; ++axis)
                *llr++ = -4 * scale * beliefs[slot + axis * stride];
        return;
    }
    // The axes of some symbols are gathered first, so that the arithmetic runs in vectors.
    constexpr std::size_t most = 64;
    for (std::size_t first = 0; first < slots.size(); first += most, llr += most * Bits) {
        const std::size_t count = std::min(most, slots.size() - first);
        float matches[2 * most], precisions[2 * most], ratios[3][2 * most];
        for (std::size_t i = 0; i < 2 * count; ++i) {
            matches[i] = 4 * scale * beliefs[slots[first + i / 2] + i % 2 * stride];
            precisions[i] = 4 * precision_at(slots[first + i / 2]);
        }
        for (std::size_t i = 0; i < 2 * count; ++i) {
            // Each further bit sees the axis folded about the last bit's boundary.
            float match = matches[i];
            unsigned bit = 0;
            for (unsigned half = 1 << (Bits / axes - 1); half > 1; half /= 2, ++bit) {
                const float distance = std::abs(match);
                float margin = distance;
                for (unsigned level = 1; level < half; ++level) {
                    const float beyond = distance - 2 * float(level) * precisions[i];
                    margin += (beyond + std::abs(beyond)) / 2; // max() would be a branch
                }
                ratios[bit][i] = std::copysign(margin, -match);
                match = float(half) * precisions[i] - distance;
            }
            ratios[bit][i] = -match;
        }
        for (std::size_t i = 0; i < count; ++i)
            for (unsigned bit = 0; bit < Bits; ++bit)
                llr[i * Bits + bit] = ratios[bit / 2][2 * i + bit % 2];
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
