// SPDX-License-Identifier: GPL-3.0-or-later
// Vector types and elementary functions, compiled once for each SIMD target.
#if defined(CDDS_SIMD_MATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef CDDS_SIMD_MATH_INL_H
#undef CDDS_SIMD_MATH_INL_H
#else
#define CDDS_SIMD_MATH_INL_H
#endif

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {

using namespace hwy::HWY_NAMESPACE;

using float_tag = CappedTag<float, 16>;
constexpr float_tag df;
constexpr RebindToSigned<float_tag> di;
constexpr RebindToUnsigned<float_tag> du;
constexpr std::size_t lanes = MaxLanes(df);

using floats = Vec<float_tag>;
using ints = Vec<RebindToSigned<float_tag>>;
using words = Vec<RebindToUnsigned<float_tag>>;

HWY_INLINE floats all(float value) { return Set(df, value); }
HWY_INLINE float sum_of(floats values) { return GetLane(SumOfLanes(df, values)); }

/// How many vectors a loop can keep its sums in, and leave registers for what it reads.
constexpr std::size_t accumulators = lanes == 16 || HWY_ARCH_ARM ? 16 : 8;

/// Writes the sums of four vectors' lanes, in half the time that each alone would take.
HWY_INLINE void store_sums(floats a, floats b, floats c, floats d, float* to)
{
#if HWY_TARGET == HWY_SCALAR
    for (const floats each : { a, b, c, d })
        *to++ = GetLane(each);
#else
    const Repartition<std::uint64_t, float_tag> pairs;
    const auto ab = BitCast(pairs, InterleaveLower(df, a, b) + InterleaveUpper(df, a, b)),
               cd = BitCast(pairs, InterleaveLower(df, c, d) + InterleaveUpper(df, c, d));
    const auto fold = [to](auto again, auto tag, auto values) HWY_ATTR {
        if constexpr (const Half<decltype(tag)> half; MaxLanes(decltype(tag)()) > 4)
            again(again, half, LowerHalf(half, values) + UpperHalf(half, values));
        else
            StoreU(values, tag, to);
    };
    fold(fold, df,
         BitCast(df, InterleaveLower(pairs, ab, cd)) + BitCast(df, InterleaveUpper(pairs, ab, cd)));
#endif
}

struct complexes {
    // GCC compiles an implicit constructor without the target's options, which NEON's vectors need.
    HWY_INLINE complexes() = default;
    floats re, im;
};

HWY_INLINE complexes zeros() { return { Zero(df), Zero(df) }; }
HWY_INLINE complexes all(std::complex<float> z) { return { all(z.real()), all(z.imag()) }; }
HWY_INLINE complexes plus(complexes a, complexes b) { return { a.re + b.re, a.im + b.im }; }
HWY_INLINE complexes minus(complexes a, complexes b) { return { a.re - b.re, a.im - b.im }; }
HWY_INLINE complexes scaled(complexes a, floats k) { return { a.re * k, a.im * k }; }
HWY_INLINE floats power_of(complexes a) { return MulAdd(a.re, a.re, a.im * a.im); }

HWY_INLINE complexes times(complexes a, complexes b)
{
    return { NegMulAdd(a.im, b.im, a.re * b.re), MulAdd(a.im, b.re, a.re * b.im) };
}

/// conj(a)·b
HWY_INLINE complexes conj_times(complexes a, complexes b)
{
    return { MulAdd(a.im, b.im, a.re * b.re), NegMulAdd(a.im, b.re, a.re * b.im) };
}

/// a·b + c
HWY_INLINE complexes times_plus(complexes a, complexes b, complexes c)
{
    return { NegMulAdd(a.im, b.im, MulAdd(a.re, b.re, c.re)),
             MulAdd(a.im, b.re, MulAdd(a.re, b.im, c.im)) };
}

/// conj(a)·b + c
HWY_INLINE complexes conj_times_plus(complexes a, complexes b, complexes c)
{
    return { MulAdd(a.im, b.im, MulAdd(a.re, b.re, c.re)),
             NegMulAdd(a.im, b.re, MulAdd(a.re, b.im, c.im)) };
}

/// a·b − c
HWY_INLINE complexes times_minus(complexes a, complexes b, complexes c)
{
    return { NegMulAdd(a.im, b.im, MulSub(a.re, b.re, c.re)),
             MulAdd(a.im, b.re, MulSub(a.re, b.im, c.im)) };
}

/// a·k + c
HWY_INLINE complexes scaled_plus(complexes a, floats k, complexes c)
{
    return { MulAdd(a.re, k, c.re), MulAdd(a.im, k, c.im) };
}

/// GCC would load a value again for each use, and loads are what most of these loops wait for.
HWY_INLINE floats load_once(const float* from)
{
    floats values = LoadU(df, from);
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
    asm("" : "+v"(values.raw));
#endif
    return values;
}

/// Split storage: the imaginary parts lie `stride` floats after the real ones.
HWY_INLINE complexes load_split(const float* re, std::size_t stride)
{
    return { load_once(re), load_once(re + stride) };
}

HWY_INLINE void store_split(complexes z, float* re, std::size_t stride)
{
    StoreU(z.re, df, re);
    StoreU(z.im, df, re + stride);
}

HWY_INLINE complexes load_samples(const std::complex<float>* from)
{
    complexes z;
    LoadInterleaved2(df, reinterpret_cast<const float*>(from), z.re, z.im);
    return z;
}

HWY_INLINE void store_samples(complexes z, std::complex<float>* to)
{
    StoreInterleaved2(z.re, z.im, df, reinterpret_cast<float*>(to));
}

/// exp(j2π·phase/2³²), to 2e-7.
HWY_INLINE complexes phasor(words phase)
{
    // Fold onto the half turn about zero; the other half is its negative.
    const words flip = And(phase + Set(du, 1u << 30), Set(du, 1u << 31));
    const floats x = ConvertTo(df, BitCast(di, Xor(phase, flip))) * all(float(two_pi * 0x1p-32));
    const floats s = x * x;
    floats sine = MulAdd(all(-1.f / 39916800), s, all(1.f / 362880));
    sine = MulAdd(MulAdd(sine, s, all(-1.f / 5040)), s, all(1.f / 120));
    sine = MulAdd(MulAdd(sine, s, all(-1.f / 6)), s, all(1.f)) * x;
    floats cosine = MulAdd(all(-2.6719004e-7f), s, all(2.4793246e-5f));
    cosine = MulAdd(MulAdd(cosine, s, all(-1.f / 720)), s, all(1.f / 24));
    cosine = MulAdd(MulAdd(cosine, s, all(-0.5f)), s, all(1.f));
    return { Xor(cosine, BitCast(df, flip)), Xor(sine, BitCast(df, flip)) };
}

/// ln x for positive, normal x.
HWY_INLINE floats logarithm(floats x)
{
    const ints bits = BitCast(di, x);
    const ints octave = ShiftRight<23>(bits - BitCast(di, all(0.70710678f)));
    const floats mantissa = BitCast(df, bits - ShiftLeft<23>(octave));
    const floats z = (mantissa - all(1.f)) / (mantissa + all(1.f));
    const floats s = z * z;
    floats series = MulAdd(all(2.f / 7), s, all(2.f / 5));
    series = MulAdd(MulAdd(series, s, all(2.f / 3)), s, all(2.f));
    return MulAdd(ConvertTo(df, octave), all(0.69314718f), series * z);
}

/// exp x for x ≤ 0, to 0.3 %. It stops at exp(−20), which keeps products normal.
HWY_INLINE floats decay(floats x)
{
    const floats octaves = Max(x, all(-20.f)) * all(1.44269504f);
    const ints whole = NearestInt(octaves);
    const floats rest = octaves - ConvertTo(df, whole);
    const floats mantissa = MulAdd(MulAdd(all(0.2402f), rest, all(0.7036f)), rest, all(1.f));
    return BitCast(df, BitCast(di, mantissa) + ShiftLeft<23>(whole));
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
