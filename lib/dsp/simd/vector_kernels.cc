// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/simd/vector_kernels.h"

#include <volk/volk.h>

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/simd/vector_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

constexpr std::size_t filter_vectors = 8;
/// Taps this far apart read the same vectors, one place on.
constexpr std::size_t sharing_taps = std::max<std::size_t>(lanes / 2, 1);

template <std::size_t Taps>
HWY_INLINE void add_sharing_taps(const float* from, const float* taps, floats* sums)
{
    constexpr std::size_t apart = 2 * sharing_taps / lanes;
    floats weights[Taps];
    for (std::size_t i = 0; i < Taps; ++i)
        weights[i] = all(taps[i * sharing_taps]);
#pragma GCC unroll 16
    for (std::size_t v = 0; v < filter_vectors + (Taps - 1) * apart; ++v) {
        const floats values = load_once(from + v * lanes);
#pragma GCC unroll 4
        for (std::size_t i = 0; i < Taps; ++i)
            if (v >= i * apart && v - i * apart < filter_vectors)
                sums[v - i * apart] = MulAdd(values, weights[i], sums[v - i * apart]);
    }
}

template <std::size_t Rows>
HWY_INLINE void filter_rows(const sample* const* rows, const float* taps, std::size_t length,
                            std::size_t count, sample* out)
{
    // Real taps treat both parts of a sample alike, so these need not be split.
    constexpr std::size_t unroll = filter_vectors, step = unroll * lanes;
    const bool is_long = 2 * count >= step;
    for (std::size_t next = 0; next < 2 * count; next += step) {
        const std::size_t n = is_long ? std::min(next, 2 * count - step) : 0;
        floats sums[unroll];
        for (floats& sum : sums)
            sum = Zero(df);
        for (std::size_t row = 0; row < Rows; ++row)
            for (std::size_t first = 0; first < sharing_taps; ++first) {
                const float *from = parts(rows[row]) + n, *own = taps + row * length;
                std::size_t k = first;
                for (; k + 2 * sharing_taps < length; k += 3 * sharing_taps)
                    add_sharing_taps<3>(from + 2 * k, own + k, sums);
                if (k + sharing_taps < length)
                    add_sharing_taps<2>(from + 2 * k, own + k, sums);
                else if (k < length)
                    add_sharing_taps<1>(from + 2 * k, own + k, sums);
            }
        float few[step];
        for (std::size_t u = 0; u < unroll; ++u)
            StoreU(sums[u], df, (is_long ? parts(out) + n : few) + u * lanes);
        if (!is_long)
            std::copy_n(few, 2 * count, parts(out));
    }
}

void filter(const sample* in, const float* taps, std::size_t length, std::size_t count, sample* out)
{
    filter_rows<1>(&in, taps, length, count, out);
}

void filter_pair(const sample* first, const sample* second, const float* taps, std::size_t length,
                 std::size_t count, sample* out)
{
    const sample* const rows[] = { first, second };
    filter_rows<2>(rows, taps, length, count, out);
}

void rotate(const sample* in, sample offset, float scale, const std::uint32_t* phases,
            std::size_t count, sample* out)
{
    const std::size_t whole = count - count % lanes;
    sample last[lanes] = {};
    std::uint32_t last_phases[lanes] = {};
    std::copy(in + whole, in + count, last);
    std::copy(phases + whole, phases + count, last_phases);
    for (std::size_t n = 0; n < count; n += lanes) {
        const bool is_whole = n < whole;
        const complexes value = minus(load_samples(is_whole ? in + n : last), all(offset));
        const complexes factor = phasor(LoadU(du, is_whole ? phases + n : last_phases));
        store_samples(times(scaled(value, all(scale)), factor), is_whole ? out + n : last);
    }
    std::copy_n(last, count - whole, out + whole);
}

/// Calls step(in, out) for each vector's worth of samples, and for the rest padded with zeros.
template <class Step>
HWY_INLINE void for_vectors(const sample* in, std::size_t count, sample* out, Step step)
{
    const std::size_t whole = count - count % lanes;
    for (std::size_t n = 0; n < whole; n += lanes)
        step(n, in + n, out + n);
    if (whole < count) {
        sample last[lanes] = {};
        std::copy(in + whole, in + count, last);
        step(whole, last, last);
        std::copy_n(last, count - whole, out + whole);
    }
}

void shift(const sample* in, sample offset, float scale, std::uint32_t start, std::uint32_t step,
           std::size_t count, sample* out)
{
    // A factor is that of its run's start, times one that is the same in all runs.
    constexpr std::size_t run = 8;
    complexes within[run], factor = zeros();
    for (std::size_t i = 0; i < std::min(run, count / lanes + 1); ++i)
        within[i] = phasor(Iota(du, std::uint32_t(i * lanes)) * Set(du, step));
    const auto from_run_to_run = turn(std::uint32_t(step * run * lanes) * 0x1p-32);
    std::complex<double> next = turn(start * 0x1p-32) * double(scale);
    for_vectors(in, count, out, [&](std::size_t n, const sample* from, sample* to) HWY_ATTR {
        if (n % (run * lanes) == 0)
            factor = all(sample(std::exchange(next, next * from_run_to_run)));
        store_samples(
            times(minus(load_samples(from), all(offset)), times(factor, within[n / lanes % run])),
            to);
    });
}

} // namespace

void multiply_samples(const sample* a, const sample* b, bool conjugates, std::size_t count,
                      sample* out)
{
    const floats sign = all(conjugates ? -0.f : 0.f);
    std::size_t n = 0;
    for (; n + lanes <= count; n += lanes) {
        const complexes factor = load_samples(b + n);
        store_samples(times(load_samples(a + n), { factor.re, Xor(factor.im, sign) }), out + n);
    }
    for (; n < count; ++n)
        out[n] = a[n] * (conjugates ? std::conj(b[n]) : b[n]);
}

void combine(float keep, float weight, const float* in, std::size_t count, float* sum)
{
    std::size_t n = 0;
    for (; n + lanes <= count; n += lanes)
        StoreU(MulAdd(LoadU(df, in + n), all(weight), LoadU(df, sum + n) * all(keep)), df, sum + n);
    for (; n < count; ++n)
        sum[n] = in[n] * weight + sum[n] * keep;
}

float dot(const float* a, const float* b, std::size_t count)
{
    floats sums[4] = { Zero(df), Zero(df), Zero(df), Zero(df) };
    std::size_t n = 0;
    for (; n + 4 * lanes <= count; n += 4 * lanes)
        for (std::size_t u = 0; u < 4; ++u)
            sums[u] = MulAdd(LoadU(df, a + n + u * lanes), LoadU(df, b + n + u * lanes), sums[u]);
    for (; n + lanes <= count; n += lanes)
        sums[0] = MulAdd(LoadU(df, a + n), LoadU(df, b + n), sums[0]);
    float sum = sum_of((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; n < count; ++n)
        sum += a[n] * b[n];
    return sum;
}

namespace {

constexpr std::size_t band_vectors = 2, band = band_vectors * lanes;

template <std::size_t Bands, std::size_t Count>
HWY_INLINE void multiply_bands(const float* entry, std::size_t columns, const sample* in,
                               std::size_t stride, sample* out)
{
    complexes sums[Count][Bands * band_vectors];
    for (auto& of_one : sums)
        for (complexes& sum : of_one)
            sum = zeros();
    for (std::size_t column = 0; column < columns; ++column, entry += 2 * band)
        for (std::size_t v = 0; v < Bands * band_vectors; ++v) {
            const complexes weights = load_split(
                entry + v / band_vectors * 2 * band * columns + v % band_vectors * lanes, band);
            for (std::size_t i = 0; i < Count; ++i)
                sums[i][v] = times_plus(weights, all(in[i * stride + column]), sums[i][v]);
        }
    for (std::size_t i = 0; i < Count; ++i)
        for (std::size_t v = 0; v < Bands * band_vectors; ++v)
            store_samples(sums[i][v], out + i * stride + v * lanes);
}

/// A matrix is larger than the nearest caches, so each band serves all vectors while it is there.
void multiply(const float* matrix, std::size_t rows, std::size_t columns, const sample* in,
              std::size_t count, std::size_t stride, sample* out)
{
    for (std::size_t row = 0; row < rows; row += 2 * band) {
        for (std::size_t first = row; first < std::min(row + 2 * band, rows); first += band)
            for (std::size_t i = 0; i + 1 < count; i += 2)
                multiply_bands<1, 2>(matrix + 2 * first * columns, columns, in + i * stride, stride,
                                     out + i * stride + first);
        if (const std::size_t last = (count - 1) * stride; count % 2)
            multiply_bands<2, 1>(matrix + 2 * row * columns, columns, in + last, stride,
                                 out + last + row);
    }
}

void interleave(const sample* even, const sample* odd, float gain, std::size_t count, sample* out)
{
    std::size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const Repartition<std::uint64_t, float_tag> whole_samples;
    const auto load = [&](const sample* from) HWY_ATTR {
        return BitCast(whole_samples, LoadU(df, reinterpret_cast<const float*>(from)) * all(gain));
    };
    for (; n + lanes / 2 <= count; n += lanes / 2)
        StoreInterleaved2(load(even + n), load(odd + n), whole_samples,
                          reinterpret_cast<std::uint64_t*>(out + 2 * n));
#endif
    for (; n < count; ++n) {
        out[2 * n] = gain * even[n];
        out[2 * n + 1] = gain * odd[n];
    }
}

signal_size deinterleave(const sample* in, std::size_t count, sample* even, sample* odd)
{
    signal_size size{};
    std::size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const Repartition<std::uint64_t, float_tag> whole_samples;
    floats powers[] = { Zero(df), Zero(df) }, peak = Zero(df);
    for (; n + lanes <= count; n += lanes) {
        Vec<decltype(whole_samples)> first, second;
        LoadInterleaved2(whole_samples, reinterpret_cast<const std::uint64_t*>(in + n), first,
                         second);
        const floats a = BitCast(df, first), b = BitCast(df, second);
        StoreU(a, df, parts(even + n / 2));
        StoreU(b, df, parts(odd + n / 2));
        powers[0] = MulAdd(a, a, powers[0]);
        powers[1] = MulAdd(b, b, powers[1]);
        peak = Max(peak, Max(Abs(a), Abs(b)));
    }
    size = { sum_of(powers[0] + powers[1]), GetLane(MaxOfLanes(df, peak)) };
#endif
    for (; n < count; ++n) {
        sample* to = n % 2 ? odd : even;
        to[n / 2] = in[n];
        size.energy += std::norm(in[n]);
        size.peak = std::max({ size.peak, std::abs(in[n].real()), std::abs(in[n].imag()) });
    }
    return size;
}

void limit_magnitude(sample* values, std::size_t count, float limit)
{
    for_vectors(values, count, values, [&](std::size_t, const sample*, sample* some) HWY_ATTR {
        const complexes z = load_samples(some);
        const auto is_over = power_of(z) > all(limit * limit);
        if (!AllFalse(df, is_over))
            store_samples(scaled(z, IfThenElse(is_over, all(limit) / Sqrt(power_of(z)), all(1.f))),
                          some);
    });
}

bool all_below(const sample* values, std::size_t count, float limit)
{
    const float* parts = reinterpret_cast<const float*>(values);
    int below = -1;
    for (std::size_t i = 0; i < 2 * count; ++i)
        below &= -int(std::abs(parts[i]) < limit);
    return below;
}

} // namespace

vector_kernels vector_table()
{
    return { band,     filter,     filter_pair,  rotate,          shift,
             multiply, interleave, deinterleave, limit_magnitude, all_below };
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(vector_table);
HWY_EXPORT(multiply_samples);
HWY_EXPORT(combine);
HWY_EXPORT(dot);

vector_kernels best_vector_kernels() { return HWY_DYNAMIC_DISPATCH(vector_table)(); }

sample correlation(const sample* a, const sample* b, std::size_t count)
{
    sample sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&sum, a, b, unsigned(count));
    return sum;
}

float dot(const float* a, const float* b, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
}

void combine(float keep, float weight, const float* in, std::size_t count, float* sum)
{
    HWY_DYNAMIC_DISPATCH(combine)(keep, weight, in, count, sum);
}

void multiply(const sample* a, const sample* b, std::size_t count, sample* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_samples)(a, b, false, count, out);
}

void multiply_conjugate(const sample* a, const sample* b, std::size_t count, sample* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_samples)(a, b, true, count, out);
}

} // namespace gr::cdds::dsp
#endif
