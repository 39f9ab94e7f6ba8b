// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/posterior_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/detection/posterior_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/detection/denoiser-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

template <int Levels>
float denoise_axes(const float* seen, const float* mask, std::size_t count, float unit,
                   float noise_power, float* means)
{
    floats total = Zero(df);
    for (std::size_t n = 0; n < count; n += lanes) {
        floats mean;
        const floats match =
            Clamp(Load(df, seen + n) * all(unit / noise_power), all(-1e5f), all(1e5f));
        const floats variance = denoise_axis<Levels>(match, all(unit * unit / noise_power), mean);
        Store(mean * all(unit) * Load(df, mask + n), df, means + n);
        total = MulAdd(variance, Load(df, mask + n), total);
    }
    return sum_of(total) * unit * unit;
}

float denoise_frame(const float* seen, const float* mask, std::size_t count, unsigned levels,
                    float unit, float noise_power, float* means)
{
    const auto run = levels == 2   ? denoise_axes<2>
                     : levels == 4 ? denoise_axes<4>
                                   : denoise_axes<8>;
    return run(seen, mask, count, unit, noise_power, means);
}

template <int Bits>
float denoise_known_axes(const float* seen, const float* mask, const float* ratios,
                         std::size_t count, float unit, float noise_power, float* means)
{
    constexpr int levels = 1 << Bits;
    floats total = Zero(df);
    for (std::size_t n = 0; n < count; n += lanes) {
        const floats match = Load(df, seen + n) * all(2 * unit / noise_power);
        floats scores[levels], top = all(-1e30f);
#pragma GCC unroll 8
        for (int i = 0; i < levels; ++i) {
            const int level = levels - 1 - 2 * i, label = i ^ i >> 1;
            scores[i] = MulSub(match, all(float(level)),
                               all(float(level * level) * unit * unit / noise_power));
            // The standard's Gray code has its further bits the other way round.
            for (int bit = 0; bit < Bits; ++bit)
                if ((label >> (Bits - 1 - bit) & 1) != (bit > 0))
                    scores[i] = scores[i] + Load(df, ratios + bit * count + n);
            top = Max(top, scores[i]);
        }
        floats sum = Zero(df), first = Zero(df), second = Zero(df);
#pragma GCC unroll 8
        for (int i = 0; i < levels; ++i) {
            const floats weight = decay(scores[i] - top), level = all(float(levels - 1 - 2 * i));
            sum = sum + weight;
            first = MulAdd(weight, level, first);
            second = MulAdd(weight, level * level, second);
        }
        const floats share = Load(df, mask + n) / sum, mean = first * share;
        Store(mean * all(unit), df, means + n);
        total = total + Max(NegMulAdd(mean, mean, second * share), Zero(df));
    }
    return sum_of(total) * unit * unit;
}

float denoise_with_ratios(const float* seen, const float* mask, const float* ratios,
                          std::size_t count, unsigned levels, float unit, float noise_power,
                          float* means)
{
    const auto run = levels == 2   ? denoise_known_axes<1>
                     : levels == 4 ? denoise_known_axes<2>
                                   : denoise_known_axes<3>;
    return run(seen, mask, ratios, count, unit, noise_power, means);
}

} // namespace

posterior_kernels posterior_table() { return { denoise_frame, denoise_with_ratios }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(posterior_table);

posterior_kernels best_posterior_kernels() { return HWY_DYNAMIC_DISPATCH(posterior_table)(); }

} // namespace gr::cdds::dsp
#endif
