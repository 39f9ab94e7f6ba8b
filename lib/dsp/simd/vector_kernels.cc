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

void filter(const sample* in, const float* taps, std::size_t length, std::size_t count, sample* out)
{
    // Real taps treat both parts of a sample alike, so these need not be split.
    constexpr std::size_t unroll = 8, step = unroll * lanes;
    const float* from = reinterpret_cast<const float*>(in);
    float* to = reinterpret_cast<float*>(out);
    for (std::size_t n = 0; n < 2 * count; n += step) {
        floats sums[unroll];
        for (floats& sum : sums)
            sum = Zero(df);
        for (std::size_t k = 0; k < length; ++k)
            for (std::size_t u = 0; u < unroll; ++u)
                sums[u] = MulAdd(LoadU(df, from + n + 2 * k + u * lanes), all(taps[k]), sums[u]);
        float last[step];
        const bool is_whole = n + step <= 2 * count;
        for (std::size_t u = 0; u < unroll; ++u)
            StoreU(sums[u], df, (is_whole ? to + n : last) + u * lanes);
        if (!is_whole)
            std::copy_n(last, 2 * count - n, to + n);
    }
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

void multiply(const float* matrix, std::size_t rows, std::size_t columns, const sample* in,
              sample* out)
{
    constexpr std::size_t unroll = 4, band = vector_kernels::column_multiple;
    for (std::size_t row = 0; row < rows; row += unroll * lanes) {
        complexes sums[unroll] = { zeros(), zeros(), zeros(), zeros() };
        const float* entry = matrix + row / band * band * 2 * columns + row % band;
        for (std::size_t column = 0; column < columns; ++column, entry += 2 * band)
            for (std::size_t u = 0; u < unroll; ++u)
                sums[u] = times_plus(load_split(entry + u * lanes, band), all(in[column]), sums[u]);
        for (std::size_t u = 0; u < unroll; ++u)
            store_samples(sums[u], out + row + u * lanes);
    }
}

} // namespace

vector_kernels vector_table() { return { filter, rotate, multiply }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(vector_table);

vector_kernels best_vector_kernels() { return HWY_DYNAMIC_DISPATCH(vector_table)(); }

sample correlation(const sample* a, const sample* b, std::size_t count)
{
    sample sum;
    volk_32fc_x2_conjugate_dot_prod_32fc(&sum, a, b, unsigned(count));
    return sum;
}

float energy(const sample* values, std::size_t count)
{
    float sum;
    const float* parts = reinterpret_cast<const float*>(values);
    volk_32f_x2_dot_prod_32f(&sum, parts, parts, unsigned(2 * count));
    return sum;
}

} // namespace gr::cdds::dsp
#endif
