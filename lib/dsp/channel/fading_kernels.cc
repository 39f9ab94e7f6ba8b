// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/fading_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/channel/fading_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/channel/phase_blocks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

constexpr std::size_t series_values = fading_kernels::series_values;
constexpr std::size_t sinusoids = channel_draw::jakes_sinusoids;
constexpr taylor_pieces pieces;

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

/// Expands the sinusoids' sum about the middle, and turns that many terms into the cubics.
template <std::size_t Terms>
void expand_jakes(const channel_draw::link& link, std::size_t first, std::size_t length,
                  float* series)
{
    HWY_ALIGN std::int32_t quarter_phase[sinusoids];
    HWY_ALIGN float radians[sinusoids];
    for (std::size_t i = 0; i < sinusoids; ++i) {
        const double cycles = link.cycles_at(i, first + length / 2);
        quarter_phase[i] = std::int32_t((cycles - double(std::int32_t(cycles))) * 0x1p30);
        radians[i] = float(link.doppler_cycles_per_sample[i] * (M_PI * double(length)));
    }

    // Term q of the series in t ∈ [−1, 1] is Σ phasor · (j·radians·t)^q / q!.
    complexes term[sinusoids / lanes];
    for (std::size_t v = 0; v < sinusoids / lanes; ++v)
        term[v] = phasor(ShiftLeft<2>(BitCast(du, Load(di, quarter_phase + v * lanes))));
    floats by_lane[2 * Terms];
#pragma GCC unroll 16
    for (std::size_t q = 0; q < Terms; ++q) {
        complexes sum = zeros();
        for (std::size_t v = 0; v < sinusoids / lanes; ++v) {
            sum = v ? plus(sum, term[v]) : term[v];
            term[v] = scaled(term[v], Load(df, radians + v * lanes));
        }
        for (std::size_t quarter_turn = 0; quarter_turn < q % 4; ++quarter_turn)
            sum = { Neg(sum.im), sum.re };
        by_lane[2 * q] = sum.re;
        by_lane[2 * q + 1] = sum.im;
    }
    HWY_ALIGN float terms[2 * Terms + lanes];
    sum_each<2 * Terms>(by_lane, terms);

    const float step = 2 * taylor_pieces::count / float(length), amplitude = float(link.amplitude);
    const float per_power[] = { amplitude, amplitude * step, amplitude * step * step,
                                amplitude * step * step * step };
    HWY_ALIGN float scales[series_values];
    for (std::size_t i = 0; i < series_values; ++i)
        scales[i] = per_power[i % 4];
    for (std::size_t i = 0; i < series_values; i += lanes) {
        complexes sum = zeros();
#pragma GCC unroll 16
        for (std::size_t q = 0; q < Terms; ++q)
            sum = scaled_plus({ all(terms[2 * q]), all(terms[2 * q + 1]) },
                              LoadU(df, pieces.cubics[q] + i), sum);
        store_split(scaled(sum, Load(df, scales + i)), series + i, series_values);
    }
}

void jakes(const channel_draw::link& link, std::size_t first, std::size_t length,
           float half_radians, float* series)
{
    // Slow fading needs few terms: those left out are under −80 dB.
    const auto expand = half_radians < 0.22f   ? expand_jakes<4>
                        : half_radians < 1.18f ? expand_jakes<8>
                                               : expand_jakes<taylor_pieces::terms>;
    expand(link, first, length, series);
}

void draw_series(const float* series, std::size_t length, float* span)
{
    const std::size_t piece_length = length / taylor_pieces::count;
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

void merge(const float* series, const float* taps, std::size_t count, float* merged)
{
    constexpr std::size_t vectors = fading_kernels::series_floats / lanes;
    floats own[vectors];
    for (std::size_t v = 0; v < vectors; ++v)
        own[v] = Load(df, series + v * lanes);
    for (std::size_t i = 0; i < count; ++i) {
        const floats tap = all(taps[i]);
        for (std::size_t v = 0; v < vectors; ++v, merged += lanes)
            Store(MulAdd(own[v], tap, Load(df, merged)), df, merged);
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
