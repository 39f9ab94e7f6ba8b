// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/fading_kernels.h"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/channel/fading_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/channel/phase_blocks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

constexpr std::size_t series_values = fading_kernels::series_values;
constexpr std::size_t sinusoids = channel_draw::jakes_sinusoids;
constexpr series_pieces fast_pieces(fading_kernels::max_half_series_radians);
constexpr series_pieces slow_pieces(fading_kernels::max_half_series_radians / 2);

HWY_INLINE words sample_numbers(std::size_t n, std::size_t phase)
{
    return Iota(du, 0) * Set(du, phases) + Set(du, std::uint32_t(n + phase));
}

void tone(double cycles_per_sample, std::size_t count, float* span)
{
    const words step = Set(du, phase_word(cycles_per_sample));
    for (std::size_t n = 0; n < count; n += block_samples)
        for (std::size_t phase = 0; phase < phases; ++phase)
            store_phase(phasor(step * sample_numbers(n, phase)), span, n, phase);
}

void scale(const float* in, sample factor, std::size_t count, float* out)
{
    for (std::size_t n = 0; n < count; n += block_samples)
        for (std::size_t phase = 0; phase < phases; ++phase)
            store_phase(times(load_phase(in, n, phase), all(factor)), out, n, phase);
}

void jakes_exact(const channel_draw::link& link, std::size_t first, std::size_t count, float* span)
{
    std::uint32_t starts[sinusoids], steps[sinusoids];
    for (std::size_t i = 0; i < sinusoids; ++i) {
        starts[i] = phase_word(link.cycles_at(i, first));
        steps[i] = phase_word(link.doppler_cycles_per_sample[i]);
    }
    for (std::size_t n = 0; n < count; n += block_samples)
        for (std::size_t phase = 0; phase < phases; ++phase) {
            complexes sum = zeros();
            for (std::size_t i = 0; i < sinusoids; ++i)
                sum = plus(
                    sum, phasor(Set(du, starts[i]) + Set(du, steps[i]) * sample_numbers(n, phase)));
            store_phase(scaled(sum, all(float(link.amplitude))), span, n, phase);
        }
}

/// Sums each of `Count` vectors over its lanes. Merging them in pairs shares the shuffles.
template <std::size_t Count, std::size_t Unmerged = lanes>
HWY_INLINE void sum_each(const floats* vectors, float* sums)
{
    if constexpr (Unmerged == 1) {
        for (std::size_t v = 0; v < Count; ++v)
            Store(vectors[v], df, sums + v * lanes);
    } else {
#if HWY_TARGET != HWY_SCALAR
        floats merged[(Count + 1) / 2];
#pragma GCC unroll 16
        for (std::size_t v = 0; v < Count; v += 2) {
            const floats low = vectors[v], high = vectors[std::min(v + 1, Count - 1)];
            merged[v / 2] = ConcatEven(df, high, low) + ConcatOdd(df, high, low);
        }
        sum_each<(Count + 1) / 2, Unmerged / 2>(merged, sums);
#endif
    }
}

void jakes(const channel_draw::link& link, std::size_t first, std::size_t length,
           float half_radians, float* series)
{
    constexpr std::size_t terms = series_pieces::terms;
    const series_pieces& pieces = half_radians <= slow_pieces.radians ? slow_pieces : fast_pieces;
    HWY_ALIGN std::int32_t quarter_phase[sinusoids];
    HWY_ALIGN float x[sinusoids];
    const double x_per_doppler = M_PI * double(length) / pieces.radians;
    for (std::size_t i = 0; i < sinusoids; ++i) {
        const double cycles = link.cycles_at(i, first + length / 2);
        quarter_phase[i] = std::int32_t((cycles - double(std::int32_t(cycles))) * 0x1p30);
        x[i] = float(link.doppler_cycles_per_sample[i] * x_per_doppler);
    }

    // Term q weighs the sinusoids, as they stand at the middle, by T_q(x).
    constexpr std::size_t vectors = sinusoids / lanes;
    complexes middle[vectors];
    floats twice_x[vectors], weight[vectors], next_weight[vectors];
    for (std::size_t v = 0; v < vectors; ++v) {
        middle[v] = phasor(ShiftLeft<2>(BitCast(du, Load(di, quarter_phase + v * lanes))));
        weight[v] = all(float(link.amplitude));
        next_weight[v] = weight[v] * Load(df, x + v * lanes);
        twice_x[v] = all(2.f) * Load(df, x + v * lanes);
    }
    floats by_lane[2 * terms];
#pragma GCC unroll 16
    for (std::size_t q = 0; q < terms; ++q) {
        complexes sum = zeros();
        for (std::size_t v = 0; v < vectors; ++v) {
            sum = v ? scaled_plus(middle[v], weight[v], sum) : scaled(middle[v], weight[v]);
            weight[v] =
                std::exchange(next_weight[v], MulSub(twice_x[v], next_weight[v], weight[v]));
        }
        for (std::size_t quarter_turn = 0; quarter_turn < q % 4; ++quarter_turn)
            sum = { Neg(sum.im), sum.re };
        by_lane[2 * q] = sum.re;
        by_lane[2 * q + 1] = sum.im;
    }
    HWY_ALIGN float sums[2 * terms + lanes];
    sum_each<2 * terms>(by_lane, sums);

    complexes cubics[series_values / lanes];
    for (complexes& each : cubics)
        each = zeros();
#pragma GCC unroll 1
    for (std::size_t q = 0; q < terms; ++q)
        for (std::size_t v = 0; v < series_values / lanes; ++v)
            cubics[v] = scaled_plus({ all(sums[2 * q]), all(sums[2 * q + 1]) },
                                    LoadU(df, pieces.cubics[q] + v * lanes), cubics[v]);
    const floats step = all(2 * series_pieces::count / float(length));
    for (std::size_t i = 0; i < series_values; i += lanes) {
        const ints power = And(Iota(di, int(i)), Set(di, 3));
        for (int below = 0; below < 3; ++below)
            cubics[i / lanes] =
                scaled(cubics[i / lanes],
                       IfThenElse(RebindMask(df, power > Set(di, below)), step, all(1.f)));
        store_split(cubics[i / lanes], series + i, series_values);
    }
}

void draw_series(const float* series, std::size_t length, float* span)
{
    const std::size_t piece_length = length / series_pieces::count;
    for (std::size_t n = 0; n < length; n += block_samples) {
        complexes gains[phases];
        for (std::size_t v = 0, at = n; v < phases; ++v, at += lanes) {
            const float* cubic = series + at / piece_length * 4;
            const floats u = Iota(df, float(int(at % piece_length) - int(piece_length / 2)));
            gains[v] = zeros();
            for (std::size_t power = 4; power-- > 0;)
                gains[v] = scaled_plus(gains[v], u,
                                       { all(cubic[power]), all(cubic[power + series_values]) });
        }
        deal_into_phases(gains);
        for (std::size_t phase = 0; phase < phases; ++phase)
            store_phase(gains[phase], span, n, phase);
    }
}

void merge(const std::vector<std::size_t>& paths, const delay_filter* filters, const float* series,
           std::size_t stride, std::size_t first_lag, std::size_t lags, float* merged)
{
    constexpr std::size_t vectors = fading_kernels::series_floats / lanes;
    for (std::size_t lag = first_lag; lag < first_lag + lags; ++lag) {
        floats sums[vectors];
        for (floats& sum : sums)
            sum = Zero(df);
        for (const std::size_t path : paths)
            if (const std::size_t i = lag - filters[path].first_lag; i < filters[path].length)
                for (std::size_t v = 0; v < vectors; ++v)
                    sums[v] = MulAdd(Load(df, series + path * stride + v * lanes),
                                     all(filters[path].taps[i]), sums[v]);
        for (std::size_t v = 0; v < vectors; ++v, merged += lanes)
            Store(sums[v], df, merged);
    }
}

void correlate(const float* neighbour, float correlation, std::size_t count, float* own)
{
    const floats kept = all(std::sqrt(1 - correlation * correlation));
    for (std::size_t i = 0; i < count; i += lanes)
        Store(MulAdd(Load(df, neighbour + i), all(correlation), Load(df, own + i) * kept), df,
              own + i);
}

} // namespace

fading_kernels fading_table()
{
    return { tone, scale, jakes_exact, jakes, draw_series, merge, correlate };
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(fading_table);

fading_kernels best_fading_kernels() { return HWY_DYNAMIC_DISPATCH(fading_table)(); }

} // namespace gr::cdds::dsp
#endif
