// SPDX-License-Identifier: GPL-3.0-or-later
// What a Gaussian observation says about a QAM symbol, compiled once for each SIMD target.
// An axis takes the odd levels x, with the log-likelihood 2·match·x − precision·x².
#if defined(CDDS_DENOISER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef CDDS_DENOISER_INL_H
#undef CDDS_DENOISER_INL_H
#else
#define CDDS_DENOISER_INL_H
#endif

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {

struct gaussian {
    HWY_INLINE gaussian() = default; // for NEON, as in complexes
    complexes mean;
    floats variance;
};

/// Writes one axis's posterior mean and returns its variance.
template <int Levels>
HWY_INLINE floats denoise_axis(floats match, floats precision, floats& mean)
{
    if constexpr (Levels == 2) {
        // tanh = sinh / √(1 + sinh²), with a cubic for sinh(2·match).
        const floats sinh = match * MulAdd(match * match, all(1.56f), all(2.f));
        const floats sech = ApproximateReciprocalSqrt(MulAdd(sinh, sinh, all(1.f)));
        mean = sinh * sech;
        return sech * sech;
    } else {
        constexpr int half = Levels / 2;
        const floats distance = Abs(match);
        floats score[half];
        for (int i = 0; i < half; ++i)
            score[i] = NegMulAdd(precision, all(float((2 * i + 1) * (2 * i + 1))),
                                 distance * all(float(4 * i + 2)));
        floats top = score[0];
        for (int i = 1; i < half; ++i)
            top = Max(top, score[i]);

        // Level −x is exp(−4·distance·x) times as likely as level x.
        floats mirror = decay(distance * all(-4.f));
        const floats mirror_step = mirror * mirror;
        floats total = Zero(df), first = Zero(df), second = Zero(df);
        for (int i = 0; i < half; ++i) {
            const floats weight = decay(score[i] - top);
            const floats both = MulAdd(weight, mirror, weight);
            total = total + both;
            first = MulAdd(NegMulAdd(weight, mirror, weight), all(float(2 * i + 1)), first);
            second = MulAdd(both, all(float((2 * i + 1) * (2 * i + 1))), second);
            mirror = Max(mirror * mirror_step, all(1e-12f));
        }
        const floats share = all(1.f) / total;
        first = first * share;
        mean = CopySignToAbs(Abs(first), match);
        return Max(NegMulAdd(first, first, second * share), Zero(df));
    }
}

/// The posterior of a symbol with `Bits` bits.
template <int Bits>
HWY_INLINE gaussian denoise(complexes match, floats precision)
{
    constexpr int levels = Bits == 1 ? 2 : 1 << Bits / 2;
    gaussian posterior{ zeros(), Zero(df) };
    posterior.variance = denoise_axis<levels>(match.re, precision, posterior.mean.re);
    if constexpr (Bits > 1)
        posterior.variance =
            posterior.variance + denoise_axis<levels>(match.im, precision, posterior.mean.im);
    return posterior;
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
