// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/fading_kernels.h"

#include <cstring>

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

/// Sums each of four vectors over its lanes. Doing them together shares the shuffles.
HWY_INLINE void sum_four(floats a, floats b, floats c, floats d, float* sums)
{
#if HWY_TARGET == HWY_SCALAR
    for (const floats each : { a, b, c, d })
        *sums++ = GetLane(each);
#else
    // Interleaving works within each run of four lanes.
    const auto fold = [](floats first, floats second) HWY_ATTR {
        return InterleaveLower(df, first, second) + InterleaveUpper(df, first, second);
    };
    HWY_ALIGN float runs[lanes];
    Store(fold(fold(a, c), fold(b, d)), df, runs);
    const FixedTag<float, 4> four;
    auto total = Load(four, runs);
    for (std::size_t first = 4; first < lanes; first += 4)
        total = total + Load(four, runs + first);
    StoreU(total, four, sums);
#endif
}

/// Term q weighs the sinusoids, as they stand at the middle, by j^q·T_q(x). Opposite sinusoids
/// share that weight but for its sign.
template <bool IsPaired>
HWY_INLINE void chebyshev_terms(const channel_draw::link& link, std::size_t middle,
                                double x_per_doppler, float* terms)
{
    constexpr std::size_t distinct = IsPaired ? sinusoids / 2 : sinusoids,
                          vectors = distinct / lanes;
    HWY_ALIGN std::int32_t quarter_phase[sinusoids];
    HWY_ALIGN float x[distinct];
    for (std::size_t i = 0; i < sinusoids; ++i) {
        const double cycles = link.cycles_at(i, middle);
        quarter_phase[i] = std::int32_t((cycles - double(std::int32_t(cycles))) * 0x1p30);
    }
    for (std::size_t i = 0; i < distinct; ++i)
        x[i] = float(link.doppler_cycles_per_sample[i] * x_per_doppler);

    const auto phasors = [&](std::size_t first) HWY_ATTR {
        return phasor(ShiftLeft<2>(BitCast(du, Load(di, quarter_phase + first))));
    };
    complexes even[vectors], odd[vectors];
    floats twice_x[vectors], even_weight[vectors], odd_weight[vectors];
    for (std::size_t v = 0; v < vectors; ++v) {
        even[v] = odd[v] = phasors(v * lanes);
        if constexpr (IsPaired) {
            const complexes opposite = phasors(distinct + v * lanes);
            even[v] = plus(even[v], opposite);
            odd[v] = minus(odd[v], opposite);
        }
        odd[v] = { Neg(odd[v].im), odd[v].re };
        even_weight[v] = all(float(link.amplitude));
        odd_weight[v] = even_weight[v] * Load(df, x + v * lanes);
        twice_x[v] = all(2.f) * Load(df, x + v * lanes);
    }
#pragma GCC unroll 8
    for (std::size_t q = 0; q < series_pieces::terms; q += 2) {
        complexes first = zeros(), second = zeros();
        for (std::size_t v = 0; v < vectors; ++v) {
            first = scaled_plus(even[v], even_weight[v], first);
            second = scaled_plus(odd[v], odd_weight[v], second);
            // T_q's recurrence, with the sign of j².
            even_weight[v] = NegMulAdd(twice_x[v], odd_weight[v], even_weight[v]);
            odd_weight[v] = MulAdd(twice_x[v], even_weight[v], odd_weight[v]);
        }
        sum_four(first.re, first.im, second.re, second.im, terms + 2 * q);
    }
}

void jakes(const channel_draw::link& link, std::size_t first, std::size_t length,
           float half_radians, float* series)
{
    const series_pieces& pieces = half_radians <= slow_pieces.radians ? slow_pieces : fast_pieces;
    const double x_per_doppler = M_PI * double(length) / pieces.radians;
    float terms[2 * series_pieces::terms];
    if (link.is_paired)
        chebyshev_terms<true>(link, first + length / 2, x_per_doppler, terms);
    else
        chebyshev_terms<false>(link, first + length / 2, x_per_doppler, terms);

    constexpr std::size_t half = series_values / 2;
    const floats step = all(2 * series_pieces::count / float(length));
    HWY_ALIGN float mirrored[2 * half];
    for (std::size_t i = 0; i < half; i += lanes) {
        complexes by_parity[2] = { zeros(), zeros() };
#pragma GCC unroll 16
        for (std::size_t q = 0; q < series_pieces::terms; ++q)
            by_parity[q % 2] = scaled_plus({ all(terms[2 * q]), all(terms[2 * q + 1]) },
                                           LoadU(df, pieces.cubics[q] + i), by_parity[q % 2]);
        // From each piece's own coordinate to samples, which run backwards in the mirror.
        const auto has_bit = [&](int bit) HWY_ATTR {
            return RebindMask(df, TestBit(Iota(di, int(i)), Set(di, bit)));
        };
        const floats square = IfThenElse(has_bit(2), step * step, all(1.f));
        store_split(
            scaled(plus(by_parity[0], by_parity[1]), IfThenElse(has_bit(1), square * step, square)),
            series + i, series_values);
        store_split(scaled(minus(by_parity[0], by_parity[1]),
                           IfThenElse(has_bit(1), Neg(square * step), square)),
                    mirrored + i, half);
    }
    for (std::size_t part = 0; part < 2; ++part)
        for (std::size_t i = 0; i < half; i += 4)
            std::memcpy(series + (part + 1) * series_values - 4 - i, mirrored + part * half + i,
                        4 * sizeof(float));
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
