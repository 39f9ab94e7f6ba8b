// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/strip_kernels.h"

#include <algorithm>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/estimation/strip_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/detection/denoiser-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

using index = std::ptrdiff_t;
constexpr index width = 2 * lanes;

HWY_INLINE complexes get(const float* strip, index row)
{
    return load_split(strip + row * width, lanes);
}
HWY_INLINE void put(complexes value, float* strip, index row)
{
    store_split(value, strip + row * width, lanes);
}

HWY_INLINE floats gathered(floats value, const std::int32_t* order)
{
    return TableLookupLanes(value, IndicesFromVec(df, LoadU(di, order)));
}

HWY_INLINE complexes gathered(complexes value, const std::int32_t* order)
{
    return { gathered(value.re, order), gathered(value.im, order) };
}

void fill_halo(const strip_shape& shape, float* strip)
{
    const index rows = shape.rows;
    for (index i = 0; i < index(shape.halo); ++i) {
        put(gathered(get(strip, i), shape.next_lane), strip, rows + i);
        put(gathered(get(strip, rows - 1 - i), shape.previous_lane), strip, -1 - i);
    }
}

void clear_halo(const strip_shape& shape, float* strip)
{
    std::fill_n(strip - shape.halo * width, shape.halo * width, 0.f);
    std::fill_n(strip + shape.rows * width, shape.halo * width, 0.f);
}

/// Adds each halo row to the row that it stands for.
void fold_halo(const strip_shape& shape, float* strip)
{
    const index rows = shape.rows;
    for (index i = shape.halo; i-- > 0;) {
        put(plus(get(strip, i), gathered(get(strip, rows + i), shape.previous_lane)), strip, i);
        put(plus(get(strip, rows - 1 - i), gathered(get(strip, -1 - i), shape.next_lane)), strip,
            rows - 1 - i);
    }
}

void expand(const strip_shape& shape, const sample* coefficients, float* taps)
{
    const index functions = shape.functions, count = shape.taps, run = shape.straight_rows;
    const float* lines = shape.basis;
    for (index first = 0; first < index(shape.rows); first += run, lines += functions * width)
        for (index tap = 0; tap < count; ++tap) {
            // Two sums of each hide the latency of the multiply-adds.
            complexes starts[2] = { zeros(), zeros() }, slopes[2] = { zeros(), zeros() };
            for (index q = 0; q < functions; q += 2)
                for (index u = 0; u < 2; ++u) {
                    const complexes coefficient = all(coefficients[tap * functions + q + u]);
                    const float* line = lines + (q + u) * width;
                    starts[u] = scaled_plus(coefficient, Load(df, line), starts[u]);
                    slopes[u] = scaled_plus(coefficient, Load(df, line + lanes), slopes[u]);
                }
            complexes value = plus(starts[0], starts[1]);
            const complexes slope = plus(slopes[0], slopes[1]);
            for (index row = first; row < first + run; ++row, value = plus(value, slope))
                put(value, taps, row * count + tap);
        }
}

float apply(const strip_shape& shape, const float* taps, const float* in, const float* minuend,
            float* out)
{
    const index count = shape.taps, rows = shape.rows;
    in -= shape.first_tap * width;
    floats total = Zero(df);
    for (index row = 0; row < rows; row += 4) {
        complexes sums[4] = { zeros(), zeros(), zeros(), zeros() };
        for (index tap = 0; tap < count; ++tap)
            for (index u = 0; u < 4; ++u)
                sums[u] =
                    times_plus(get(taps, (row + u) * count + tap), get(in, row + u - tap), sums[u]);
        for (index u = 0; u < 4; ++u) {
            const complexes value = minuend ? minus(get(minuend, row + u), sums[u]) : sums[u];
            total = total + power_of(value);
            put(value, out, row + u);
        }
    }
    return sum_of(total);
}

void add_adjoint(const strip_shape& shape, const float* taps, const float* in, float weight,
                 float* sum)
{
    const index count = shape.taps, rows = shape.rows;
    clear_halo(shape, sum);
    float* const first = sum - shape.first_tap * width;
    for (index row = 0; row < rows; ++row) {
        const complexes value = scaled(get(in, row), all(weight));
        for (index tap = 0; tap < count; ++tap) {
            const complexes h = get(taps, row * count + tap), old = get(first, row - tap);
            put({ MulAdd(h.im, value.im, MulAdd(h.re, value.re, old.re)),
                  NegMulAdd(h.im, value.re, MulAdd(h.re, value.im, old.im)) },
                first, row - tap);
        }
    }
    fold_halo(shape, sum);
}

void correlate(const strip_shape& shape, const float* signal, const float* error, float* scratch,
               sample* gradient)
{
    const index functions = shape.functions, run = shape.straight_rows, runs = shape.rows / run;
    for (index tap = 0; tap < index(shape.taps); ++tap) {
        for (index line = 0; line < runs; ++line) {
            // Backwards, the sum of the running sums weighs each row by its place.
            complexes sum = zeros(), moment = zeros();
            for (index row = (line + 1) * run; row-- > line * run;) {
                moment = plus(moment, sum);
                sum = plus(sum,
                           conj_times(get(signal, row - shape.first_tap - tap), get(error, row)));
            }
            put(sum, scratch, 2 * line);
            put(moment, scratch, 2 * line + 1);
        }
        for (index q = 0; q < functions; q += 4) {
            complexes sums[4] = { zeros(), zeros(), zeros(), zeros() };
            for (index i = 0; i < 2 * runs; ++i) {
                const float* basis = shape.basis + (i / 2 * functions + q) * width + i % 2 * lanes;
                for (index u = 0; u < 4; ++u)
                    sums[u] = scaled_plus(get(scratch, i), Load(df, basis + u * width), sums[u]);
            }
            for (index u = 0; u < 4; ++u)
                *gradient++ = { sum_of(sums[u].re), sum_of(sums[u].im) };
        }
    }
}

/// Two stages of an FFT down the rows, on runs of `span` rows. It reads from(row) and calls
/// to(row, value), so that the first and last stages can do other work on the way.
template <class From, class To>
HWY_INLINE void forward_stages(const strip_shape& shape, index span, From from, To to)
{
    const index size = shape.block, quarter = span / 4, stride = size / span;
    const sample* const twiddles = shape.twiddles;
    for (index i = 0; i < quarter; ++i)
        for (index at = i; at < size; at += span) {
            const complexes a = from(at), b = from(at + quarter);
            const complexes c = from(at + 2 * quarter), d = from(at + 3 * quarter);
            const complexes even = plus(a, c), odd = plus(b, d), near = minus(a, c),
                            far = minus(b, d);
            to(at, plus(even, odd));
            to(at + quarter, times(minus(even, odd), all(twiddles[2 * i * stride])));
            to(at + 2 * quarter,
               times({ near.re + far.im, near.im - far.re }, all(twiddles[i * stride])));
            to(at + 3 * quarter,
               times({ near.re - far.im, near.im + far.re }, all(twiddles[3 * i * stride])));
        }
}

/// The adjoint of forward_stages().
template <class From, class To>
HWY_INLINE void backward_stages(const strip_shape& shape, index span, From from, To to)
{
    const index size = shape.block, quarter = span / 4, stride = size / span;
    const sample* const twiddles = shape.twiddles;
    for (index i = 0; i < quarter; ++i)
        for (index at = i; at < size; at += span) {
            const complexes a = from(at);
            const complexes b = conj_times(all(twiddles[2 * i * stride]), from(at + quarter));
            const complexes c = conj_times(all(twiddles[i * stride]), from(at + 2 * quarter));
            const complexes d = conj_times(all(twiddles[3 * i * stride]), from(at + 3 * quarter));
            const complexes even = plus(a, b), odd = minus(a, b), near = plus(c, d),
                            far = minus(c, d);
            to(at, plus(even, near));
            to(at + quarter, complexes{ odd.re - far.im, odd.im + far.re });
            to(at + 2 * quarter, minus(even, near));
            to(at + 3 * quarter, complexes{ odd.re + far.im, odd.im - far.re });
        }
}

/// Reads and writes rows in place.
struct in_rows {
    float* rows;

    HWY_INLINE complexes operator()(index row) const { return get(rows, row); }
    HWY_INLINE void operator()(index row, complexes value) const { put(value, rows, row); }
};

/// A block whose length is no power of four ends with one stage of sums and differences.
HWY_INLINE bool has_single_stage(const strip_shape& shape) { return shape.block & 0x2aaaaaaa; }

/// All of an FFT but its single stage. The result is in bit-reversed order.
template <class From>
HWY_INLINE void start_fft(const strip_shape& shape, From from, in_rows rows)
{
    forward_stages(shape, shape.block, from, rows);
    for (index span = shape.block / 4; span >= 4; span /= 4)
        forward_stages(shape, span, rows, rows);
}

/// Two neighbouring rows, through the single stage if there is one. It is its own adjoint.
HWY_INLINE void last_stage(bool is_needed, complexes& first, complexes& second)
{
    if (is_needed)
        second = minus(std::exchange(first, plus(first, second)), second);
}

void add_spectrum(const strip_shape& shape, const float* taps, float weight, float* scratch,
                  float* spectrum)
{
    const index block = shape.block, count = shape.taps;
    for (index row = block / 4; row < index(shape.rows); row += block / 2) {
        std::fill_n(scratch, block * width, 0.f);
        for (index tap = 0; tap < count; ++tap)
            put(plus(get(scratch, tap & (block - 1)), get(taps, row * count + tap)), scratch,
                tap & (block - 1));
        start_fft(shape, in_rows{ scratch }, { scratch });
        for (index bin = 0; bin < block; bin += 2) {
            complexes pair[] = { get(scratch, bin), get(scratch, bin + 1) };
            last_stage(has_single_stage(shape), pair[0], pair[1]);
            for (const complexes& each : pair) {
                Store(MulAdd(power_of(each), all(weight), Load(df, spectrum)), df, spectrum);
                spectrum += lanes;
            }
        }
    }
}

float invert(const strip_shape& shape, const float* spectrum, const std::uint32_t* neighbours,
             float loading, float* gains)
{
    const index block = shape.block, hops = 2 * shape.rows / block;
    floats total = Zero(df);
    for (index hop = 0; hop < hops; ++hop) {
        const float* now = spectrum + hop * block * lanes;
        const float* next = hop + 1 < hops ? now + block * lanes : spectrum;
        for (index bin = 0; bin < block; ++bin, gains += lanes) {
            const index below = neighbours[2 * bin] * lanes,
                        above = neighbours[2 * bin + 1] * lanes;
            const floats own = Load(df, now + bin * lanes);
            const floats early =
                MulAdd(own, all(6.f), Load(df, now + below) + Load(df, now + above));
            floats late = MulAdd(Load(df, next + bin * lanes), all(6.f),
                                 Load(df, next + below) + Load(df, next + above));
            if (hop + 1 == hops)
                late = gathered(late, shape.next_lane);
            Store(ApproximateReciprocal(MulAdd(early + late, all(1.f / 16), all(loading))), df,
                  gains);
            total = total + own / (own + all(loading));
        }
    }
    return sum_of(total);
}

void equalise(const strip_shape& given, const float* in, const float* gains, float* scratch,
              float* out)
{
    const strip_shape shape = given;
    const index block = shape.block, rows = shape.rows;
    const bool is_single = has_single_stage(shape);
    const in_rows bins{ scratch };
    std::fill_n(out, rows * width, 0.f);
    clear_halo(shape, out);
    for (index start = 0; start < rows; start += block / 2) {
        const auto windowed = [&](index i) HWY_ATTR {
            return scaled(get(in, start + i), all(shape.window[i]));
        };
        start_fft(shape, windowed, bins);
        for (index bin = 0; bin < block; bin += 2, gains += 2 * lanes) {
            complexes first = bins(bin), second = bins(bin + 1);
            last_stage(is_single, first, second);
            first = scaled(first, Load(df, gains));
            second = scaled(second, Load(df, gains + lanes));
            last_stage(is_single, first, second);
            bins(bin, first);
            bins(bin + 1, second);
        }
        for (index span = is_single ? 8 : 4; span < block; span *= 4)
            backward_stages(shape, span, bins, bins);
        backward_stages(shape, block, bins, [&](index i, complexes value) HWY_ATTR {
            put(scaled_plus(value, all(shape.window[i]), get(out, start + i)), out, start + i);
        });
    }
    fold_halo(shape, out);
}

float dot(const strip_shape& shape, const float* a, const float* b)
{
    floats sums[4] = { Zero(df), Zero(df), Zero(df), Zero(df) };
    for (std::size_t n = 0; n < shape.rows * width; n += 4 * lanes)
        for (std::size_t u = 0; u < 4; ++u)
            sums[u] = MulAdd(Load(df, a + n + u * lanes), Load(df, b + n + u * lanes), sums[u]);
    return sum_of(sums[0] + sums[1] + sums[2] + sums[3]);
}

void combine(const strip_shape& shape, float keep, float weight, const float* in, float* sum)
{
    for (std::size_t n = 0, end = shape.rows * width; n < end; n += lanes)
        Store(MulAdd(Load(df, in + n), all(weight), Load(df, sum + n) * all(keep)), df, sum + n);
}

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

strip_kernels strip_table()
{
    return { lanes,  fill_halo, expand, apply,   add_adjoint,   correlate,          add_spectrum,
             invert, equalise,  dot,    combine, denoise_frame, denoise_with_ratios };
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(strip_table);

strip_kernels best_strip_kernels() { return HWY_DYNAMIC_DISPATCH(strip_table)(); }

} // namespace gr::cdds::dsp
#endif
