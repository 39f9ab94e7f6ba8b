// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/strip_kernels.h"

#include <algorithm>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/estimation/strip_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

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

void fill_halo(const strip_shape& given, float* strip)
{
    const strip_shape shape = given; // a store to the strip cannot change a copy
    const index rows = shape.rows;
    for (index i = 0; i < index(shape.halo); ++i) {
        put(gathered(get(strip, i), shape.next_lane), strip, rows + i);
        put(gathered(get(strip, rows - 1 - i), shape.previous_lane), strip, -1 - i);
    }
}

HWY_INLINE void clear_rows(float* strip, index first, index end)
{
    floats zero = Zero(df);
    // GCC would call memset, which starts too slowly for so few bytes.
    asm("" : "+m"(zero));
    for (index row = first; row < end; ++row)
        put({ zero, zero }, strip, row);
}

void clear_halo(const strip_shape& shape, float* strip)
{
    clear_rows(strip, -index(shape.halo), 0);
    clear_rows(strip, shape.rows, shape.rows + shape.halo);
}

/// Adds each halo row to the row that it stands for.
void fold_halo(const strip_shape shape, float* strip)
{
    const index rows = shape.rows;
    for (index i = shape.halo; i-- > 0;) {
        put(plus(get(strip, i), gathered(get(strip, rows + i), shape.previous_lane)), strip, i);
        put(plus(get(strip, rows - 1 - i), gathered(get(strip, -1 - i), shape.next_lane)), strip,
            rows - 1 - i);
    }
}

/// Transposes `lanes` vectors, by unshuffling them once for each bit of a lane's number.
HWY_INLINE void transpose([[maybe_unused]] floats* vectors)
{
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 4
    for (std::size_t done = 1; done < lanes; done *= 2) {
        floats next[lanes];
#pragma GCC unroll 8
        for (std::size_t i = 0; i < lanes / 2; ++i) {
            next[i] = ConcatEven(df, vectors[2 * i + 1], vectors[2 * i]);
            next[i + lanes / 2] = ConcatOdd(df, vectors[2 * i + 1], vectors[2 * i]);
        }
#pragma GCC unroll 16
        for (std::size_t i = 0; i < lanes; ++i)
            vectors[i] = next[i];
    }
#endif
}

void load(const strip_shape& shape, const sample* samples, float* strip)
{
    const std::size_t run = 2 * shape.rows, busy = shape.busy_lanes;
    const float* from = reinterpret_cast<const float*>(samples);
    for (std::size_t n = 0; n < run; n += lanes) {
        floats vectors[lanes];
#pragma GCC unroll 16
        for (std::size_t i = 0; i < lanes; ++i)
            vectors[i] = i < busy ? LoadU(df, from + i * run + n) : Zero(df);
        transpose(vectors);
#pragma GCC unroll 16
        for (std::size_t i = 0; i < lanes; ++i)
            Store(vectors[i], df, strip + (n + i) * lanes);
    }
    fill_halo(shape, strip);
}

void store(const strip_shape& shape, const float* strip, sample* samples)
{
    const std::size_t run = 2 * shape.rows, busy = shape.busy_lanes;
    float* to = reinterpret_cast<float*>(samples);
    for (std::size_t n = 0; n < run; n += lanes) {
        floats vectors[lanes];
#pragma GCC unroll 16
        for (std::size_t i = 0; i < lanes; ++i)
            vectors[i] = Load(df, strip + (n + i) * lanes);
        transpose(vectors);
#pragma GCC unroll 16
        for (std::size_t i = 0; i < lanes; ++i)
            if (i < busy)
                StoreU(vectors[i], df, to + i * run + n);
    }
}

/// The taps that a loop works on at once, each with two complex sums.
constexpr index tap_group = accumulators / 4;

void expand(const strip_shape& shape, const sample* coefficients, float* taps)
{
    const index stride = shape.functions, count = shape.taps, functions = shape.real_functions;
    const index lines = shape.rows / shape.straight_rows;
    const float* basis = shape.basis;
    for (index line = 0; line < lines; ++line, basis += stride * width, taps += 2 * count * width)
        for (index first = 0; first < count; first += tap_group) {
            complexes starts[tap_group], slopes[tap_group];
            for (index u = 0; u < tap_group; ++u)
                starts[u] = slopes[u] = zeros();
            for (index q = 0; q < functions; ++q) {
                const auto [start, slope] = get(basis, q);
                for (index u = 0; u < tap_group; ++u) {
                    const complexes weight =
                        all(coefficients[std::min(first + u, count - 1) * stride + q]);
                    starts[u] = scaled_plus(weight, start, starts[u]);
                    slopes[u] = scaled_plus(weight, slope, slopes[u]);
                }
            }
            for (index u = 0; u < tap_group; ++u)
                if (first + u < count) {
                    put(starts[u], taps, 2 * (first + u));
                    put(slopes[u], taps, 2 * (first + u) + 1);
                }
        }
}

/// The taps from one row on, along their lines.
class taps_from {
public:
    HWY_INLINE taps_from(const strip_shape& shape, const float* taps, index row)
        : d_lines(taps + (row >> __builtin_ctzll(shape.straight_rows)) * 2 * shape.taps * width),
          d_place(all(float(row & (shape.straight_rows - 1))))
    {
    }
    HWY_INLINE complexes slope(index tap) const { return get(d_lines, 2 * tap + 1); }
    HWY_INLINE complexes value(index tap, complexes slope) const
    {
        return scaled_plus(slope, d_place, get(d_lines, 2 * tap));
    }

private:
    const float* d_lines;
    floats d_place;
};

template <index Rows>
float apply_to_rows(const strip_shape& shape, const float* taps, const float* in,
                    const float* minuend, float* out)
{
    const index count = shape.taps, rows = shape.rows;
    in -= shape.first_tap * width;
    floats total = Zero(df);
    for (index row = 0; row < rows; row += Rows) {
        const taps_from lines(shape, taps, row);
        complexes sums[Rows];
        for (complexes& sum : sums)
            sum = zeros();
        for (index tap = 0; tap < count; ++tap) {
            const complexes slope = lines.slope(tap);
            complexes h = lines.value(tap, slope);
#pragma GCC unroll 8
            for (index u = 0; u < Rows; ++u, h = plus(h, slope))
                sums[u] = times_plus(h, get(in, row + u - tap), sums[u]);
        }
#pragma GCC unroll 8
        for (index u = 0; u < Rows; ++u) {
            const complexes value = minuend ? minus(get(minuend, row + u), sums[u]) : sums[u];
            total = total + power_of(value);
            put(value, out, row + u);
        }
    }
    return sum_of(total);
}

float apply(const strip_shape& shape, const float* taps, const float* in, const float* minuend,
            float* out)
{
    const auto run = shape.straight_rows >= 8   ? apply_to_rows<accumulators / 2>
                     : shape.straight_rows == 4 ? apply_to_rows<4>
                                                : apply_to_rows<2>;
    return run(shape, taps, in, minuend, out);
}

/// The sums slide through the registers: each tap finishes one row of them, and starts another.
template <index Rows>
void add_adjoint_of_rows(const strip_shape& shape, const float* taps, const float* in, float weight,
                         float* sum)
{
    const index count = shape.taps, rows = shape.rows;
    sum -= shape.first_tap * width;
    for (index row = 0; row < rows; row += Rows) {
        const taps_from lines(shape, taps, row);
        complexes values[Rows], sums[Rows];
        for (index u = 0; u < Rows; ++u) {
            values[u] = scaled(get(in, row + u), all(weight));
            sums[u] = get(sum, row + u);
        }
#pragma GCC unroll 4
        for (index tap = 0; tap < count; ++tap) {
            const complexes slope = lines.slope(tap);
            complexes h = lines.value(tap, slope);
            for (index u = 0; u < Rows; ++u, h = plus(h, slope))
                sums[u] = conj_times_plus(h, values[u], sums[u]);
            put(sums[Rows - 1], sum, row + Rows - 1 - tap);
            for (index u = Rows - 1; u > 0; --u)
                sums[u] = sums[u - 1];
            sums[0] = get(sum, row - tap - 1);
        }
        for (index u = 1; u < Rows; ++u)
            put(sums[u], sum, row + u - count);
    }
}

void add_adjoint(const strip_shape& shape, const float* taps, const float* in, float weight,
                 float* sum)
{
    clear_halo(shape, sum);
    (shape.straight_rows >= 4 ? add_adjoint_of_rows<accumulators / 4>
                              : add_adjoint_of_rows<2>)(shape, taps, in, weight, sum);
    fold_halo(shape, sum);
}

/// For `Taps` taps from `signal` back, each line's sum of the products, and its first moment.
template <index Taps>
HWY_INLINE void sum_lines(const strip_shape& shape, const float* signal, const float* error,
                          float* out)
{
    const index run = shape.straight_rows, lines = shape.rows / run;
    for (index line = 0; line < lines; ++line) {
        // Backwards, the sum of the running sums weighs each row by its place.
        complexes sums[Taps], moments[Taps];
        for (index u = 0; u < Taps; ++u)
            sums[u] = moments[u] = zeros();
        for (index row = (line + 1) * run; row-- > line * run;) {
            const complexes value = get(error, row);
            for (index u = 0; u < Taps; ++u) {
                moments[u] = plus(moments[u], sums[u]);
                // With few taps, a chain of multiply-adds would leave the units waiting.
                const complexes own = get(signal, row - u);
                sums[u] = Taps > 2 ? conj_times_plus(own, value, sums[u])
                                   : plus(sums[u], conj_times(own, value));
            }
        }
        for (index u = 0; u < Taps; ++u) {
            put(sums[u], out, 2 * (line * tap_group + u));
            put(moments[u], out, 2 * (line * tap_group + u) + 1);
        }
    }
}

void correlate(const strip_shape& shape, const float* signal, const float* error, float* scratch,
               sample* gradient)
{
    const index stride = shape.functions, lines = shape.rows / shape.straight_rows;
    for (index first = 0, count = shape.taps; first < count; first += tap_group) {
        const float* delayed = signal - (shape.first_tap + first) * width;
        if (first + 1 < count)
            sum_lines<tap_group>(shape, delayed, error, scratch);
        else
            sum_lines<1>(shape, delayed, error, scratch);
        for (index q = 0; q < index(shape.real_functions); q += 2) {
            complexes sums[tap_group][2];
            for (auto& pair : sums)
                pair[0] = pair[1] = zeros();
            for (index line = 0; line < lines; ++line)
                for (index part = 0; part < 2; ++part) {
                    const float* basis = shape.basis + (line * stride + q) * width + part * lanes;
                    const floats weights[] = { load_once(basis), load_once(basis + width) };
                    for (index u = 0; u < tap_group; ++u) {
                        const complexes value = get(scratch, 2 * (line * tap_group + u) + part);
                        for (index v = 0; v < 2; ++v)
                            sums[u][v] = scaled_plus(value, weights[v], sums[u][v]);
                    }
                }
#pragma GCC unroll 4
            for (index u = 0; u < tap_group; ++u)
                if (first + u < count)
                    store_sums(sums[u][0].re, sums[u][0].im, sums[u][1].re, sums[u][1].im,
                               reinterpret_cast<float*>(gradient + (first + u) * stride + q));
        }
    }
}

/// Two stages of an FFT of `size`, on runs of `span` rows. It reads from(row) and calls
/// to(row, value), so that the first and last stages can do other work on the way.
template <class From, class To>
HWY_INLINE void forward_stages(const sample* twiddles, index stride, index size, index span,
                               From from, To to)
{
    const index quarter = span / 4;
#pragma GCC unroll 2
    for (index i = 0; i < quarter; ++i)
        for (index at = i; at < size; at += span) {
            const auto turned = [&](complexes value, index turns) HWY_ATTR {
                return i ? times(value, all(twiddles[turns * i * stride])) : value;
            };
            const complexes a = from(at), b = from(at + quarter);
            const complexes c = from(at + 2 * quarter), d = from(at + 3 * quarter);
            const complexes even = plus(a, c), odd = plus(b, d), near = minus(a, c),
                            far = minus(b, d);
            to(at, plus(even, odd));
            to(at + quarter, turned(minus(even, odd), 2));
            to(at + 2 * quarter, turned({ near.re + far.im, near.im - far.re }, 1));
            to(at + 3 * quarter, turned({ near.re - far.im, near.im + far.re }, 3));
        }
}

/// The adjoint of forward_stages().
template <class From, class To>
HWY_INLINE void backward_stages(const sample* twiddles, index stride, index size, index span,
                                From from, To to)
{
    const index quarter = span / 4;
#pragma GCC unroll 2
    for (index i = 0; i < quarter; ++i)
        for (index at = i; at < size; at += span) {
            const auto turned = [&](complexes value, index turns) HWY_ATTR {
                return i ? conj_times(all(twiddles[turns * i * stride]), value) : value;
            };
            const complexes a = from(at), b = turned(from(at + quarter), 2);
            const complexes c = turned(from(at + 2 * quarter), 1),
                            d = turned(from(at + 3 * quarter), 3);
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

/// The last stages of an FFT, on so few rows that they stay in the registers: eight, or four if the
/// block is a power of four. The bins come in bit-reversed order.
template <index Size>
struct last_rows {
    complexes values[Size];

    HWY_INLINE last_rows(const strip_shape& shape, const float* rows)
    {
        forward_stages(
            shape.twiddles, shape.block / Size, Size, Size,
            [&](index i) HWY_ATTR { return get(rows, i); },
            [&](index i, complexes value) HWY_ATTR { values[i] = value; });
        add_pairs();
    }
    HWY_INLINE void go_back(const strip_shape& shape, float* rows)
    {
        add_pairs();
        backward_stages(
            shape.twiddles, shape.block / Size, Size, Size,
            [&](index i) HWY_ATTR { return values[i]; }, in_rows{ rows });
    }
    /// The single stage, which is its own adjoint.
    HWY_INLINE void add_pairs()
    {
        for (index i = 0; Size == 8 && i < Size; i += 2)
            values[i + 1] =
                minus(std::exchange(values[i], plus(values[i], values[i + 1])), values[i + 1]);
    }
};

/// An FFT of a block, from from(row). Calls visit(first bin, last_rows) for each part of the
/// result.
template <class From, class Visit>
HWY_INLINE void transform(const strip_shape& shape, From from, float* scratch, Visit visit)
{
    const index block = shape.block;
    const in_rows rows{ scratch };
    forward_stages(shape.twiddles, 1, block, block, from, rows);
    index span = block / 4;
    for (; span > 8; span /= 4)
        forward_stages(shape.twiddles, block / span, block, span, rows, rows);
    for (index bin = 0; bin < block; bin += span)
        if (span == 8)
            visit(bin, last_rows<8>(shape, scratch + bin * width));
        else
            visit(bin, last_rows<4>(shape, scratch + bin * width));
}

void add_spectrum(const strip_shape& given, const float* taps, float weight, float* scratch,
                  float* spectrum)
{
    const strip_shape shape = given;
    const index block = shape.block, count = shape.taps;
    for (index row = block / 4; row < index(shape.rows); row += block / 2) {
        const taps_from lines(shape, taps, row);
        const auto folded = [&](index place) HWY_ATTR {
            complexes sum = place < count ? lines.value(place, lines.slope(place)) : zeros();
            for (index tap = place + block; HWY_UNLIKELY(tap < count); tap += block)
                sum = plus(sum, lines.value(tap, lines.slope(tap)));
            return sum;
        };
        transform(shape, folded, scratch, [&](index, const auto& bins) HWY_ATTR {
#pragma GCC unroll 8
            for (const complexes& each : bins.values) {
                Store(MulAdd(power_of(each), all(weight), Load(df, spectrum)), df, spectrum);
                spectrum += lanes;
            }
        });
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
    const in_rows bins{ scratch };
    clear_rows(out, -index(shape.halo), rows + shape.halo);
    for (index start = 0; start < rows; start += block / 2) {
        const auto windowed = [&](index i) HWY_ATTR {
            return scaled(get(in, start + i), all(shape.window[i]));
        };
        transform(shape, windowed, scratch, [&](index bin, auto some) HWY_ATTR {
#pragma GCC unroll 8
            for (complexes& each : some.values)
                each = scaled(each, Load(df, std::exchange(gains, gains + lanes)));
            some.go_back(shape, scratch + bin * width);
        });
        for (index span = block & 0x2aaaaaaa ? 32 : 16; span < block; span *= 4)
            backward_stages(shape.twiddles, block / span, block, span, bins, bins);
        backward_stages(
            shape.twiddles, 1, block, block, bins, [&](index i, complexes value) HWY_ATTR {
                put(scaled_plus(value, all(shape.window[i]), get(out, start + i)), out, start + i);
            });
    }
    fold_halo(shape, out);
}

} // namespace

strip_kernels strip_table()
{
    return { lanes,       load,      store,        fill_halo, expand,  apply,
             add_adjoint, correlate, add_spectrum, invert,    equalise };
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(strip_table);

strip_kernels best_strip_kernels() { return HWY_DYNAMIC_DISPATCH(strip_table)(); }

} // namespace gr::cdds::dsp
#endif
