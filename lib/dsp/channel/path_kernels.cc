// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/path_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/channel/path_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/channel/phase_blocks-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

void push(const sample* in, std::size_t begin, std::size_t count, const delay_line& given)
{
    const delay_line line = given;
    const std::size_t first = line.span_start + begin;
    std::size_t n = 0;
    for (; n + block_samples <= count; n += block_samples) {
        complexes z[phases];
        for (std::size_t v = 0; v < phases; ++v)
            z[v] = load_samples(in + n + v * lanes);
        deal_into_phases(z);
        for (std::size_t phase = 0; phase < phases; ++phase)
            store_split(z[phase], line.at(first + phase) + n / phases, line.row_floats);
    }
    for (; n < count; ++n) {
        line.at(first + n)[0] = in[n].real();
        line.at(first + n)[line.row_floats] = in[n].imag();
    }
}

void pull(const float* sums, std::size_t begin, std::size_t count, sample* out)
{
    const std::size_t end = begin + count;
    for (std::size_t n = begin - begin % block_samples; n < end; n += block_samples) {
        complexes z[phases];
        for (std::size_t phase = 0; phase < phases; ++phase)
            z[phase] = load_phase(sums, n, phase);
        gather_from_phases(z);
        const auto store = [&](sample* to) HWY_ATTR {
            for (std::size_t v = 0; v < phases; ++v)
                store_samples(z[v], to + v * lanes);
        };
        if (n >= begin && n + block_samples <= end) {
            store(out + (n - begin));
        } else {
            sample whole[block_samples];
            store(whole);
            for (std::size_t i = std::max(n, begin); i < std::min(n + block_samples, end); ++i)
                out[i - begin] = whole[i - n];
        }
    }
}

/// Where a block lies in a series.
struct series_place {
    std::size_t first_coefficient;
    floats u; ///< of phase 1

    HWY_INLINE series_place(const span_part& part, std::size_t n)
    {
        const std::size_t at = part.into_series + n, length = part.piece_samples;
        first_coefficient = 4 * (at >> hwy::Num0BitsBelowLS1Bit_Nonzero64(length));
        u = MulAdd(Iota(df, 0), all(float(phases)),
                   all(float(int(at & (length - 1)) + 1 - int(length / 2))));
    }
};

/// A block's gains follow the cubic's tangent from phase to phase, which adds −62 dB at worst.
struct tangent {
    HWY_INLINE tangent() = default; // for NEON, as in complexes
    complexes gain;                 ///< of phase 0
    complexes slope;

    /// Each phase's gain in turn.
    HWY_INLINE complexes next()
    {
        const complexes now = gain;
        gain = plus(gain, slope);
        return now;
    }
};

HWY_INLINE tangent tangent_of(const float* series, const series_place& place)
{
    const float* cubic = series + place.first_coefficient;
    const auto coefficient = [&](std::size_t power) HWY_ATTR {
        return complexes{ all(cubic[power]), all(cubic[power + fading_kernels::series_values]) };
    };
    const complexes second = scaled_plus(coefficient(3), place.u, coefficient(2));
    const complexes first = scaled_plus(second, place.u, coefficient(1));
    const complexes slope =
        scaled_plus(scaled_plus(coefficient(3), place.u, second), place.u, first);
    return { minus(scaled_plus(first, place.u, coefficient(0)), slope), slope };
}

template <std::size_t Length, bool FromSeries>
void add_filtered(const delay_line& line, const delay_filter& filter, const float* gains,
                  std::size_t rx_antennas, const span_part& given, float* sums)
{
    const span_part part = given;
    const std::size_t row_floats = line.row_floats;
    const float* oldest[phases];
    for (std::size_t phase = 0; phase < phases; ++phase)
        oldest[phase] = line.at(line.span_start + phase - filter.first_lag - (Length - 1));

    for (std::size_t n = part.begin - part.begin % block_samples; n < part.end;
         n += block_samples) {
        complexes delayed[phases];
#pragma GCC unroll 16
        for (std::size_t k = 0; k < Length + phases - 1; ++k) {
            const complexes x =
                load_split(oldest[k % phases] + k / phases + n / phases, row_floats);
#pragma GCC unroll 4
            for (std::size_t phase = 0; phase < phases; ++phase)
                if (k == phase)
                    delayed[phase] = Length == 1 ? x : scaled(x, all(filter.taps[Length - 1]));
                else if (k > phase && k < phase + Length)
                    delayed[phase] =
                        scaled_plus(x, all(filter.taps[Length - 1 + phase - k]), delayed[phase]);
        }
        for (std::size_t rx = 0; rx < rx_antennas; ++rx) {
            float* sum = sums + rx * fading_kernels::span_floats;
            tangent smooth{ zeros(), zeros() };
            if constexpr (FromSeries)
                smooth = tangent_of(gains + rx * fading_kernels::series_floats, { part, n });
#pragma GCC unroll 4
            for (std::size_t phase = 0; phase < phases; ++phase) {
                const complexes gain =
                    FromSeries ? smooth.next()
                               : load_phase(gains + rx * fading_kernels::span_floats, n, phase);
                store_phase(times_plus(gain, delayed[phase], load_phase(sum, n, phase)), sum, n,
                            phase);
            }
        }
    }
}

template <bool FromSeries>
void add_path(const delay_line& line, const delay_filter& filter, const float* gains,
              std::size_t rx_antennas, const span_part& part, float* sums)
{
    const auto add = filter.length == 1 ? add_filtered<1, FromSeries>
                                        : add_filtered<delay_filter::max_taps, FromSeries>;
    add(line, filter, gains, rx_antennas, part, sums);
}

void add_lags(const delay_line& line, std::size_t first_lag, std::size_t lags, const float* series,
              const span_part& part, float* sums)
{
    // The gains are made apart from their use, since both together need too many registers.
    constexpr std::size_t together = 32;
    tangent gains[together];
    const std::size_t row_floats = line.row_floats;
    for (std::size_t first = 0; first < lags; first += together)
        for (std::size_t n = part.begin - part.begin % block_samples; n < part.end;
             n += block_samples) {
            const std::size_t count = std::min(together, lags - first);
            const series_place place(part, n);
            for (std::size_t i = 0; i < count; ++i)
                gains[i] = tangent_of(series + (first + i) * fading_kernels::series_floats, place);

            complexes total[phases];
            const float* from[phases];
            for (std::size_t phase = 0; phase < phases; ++phase) {
                total[phase] = load_phase(sums, n, phase);
                from[phase] = line.at(line.span_start + n + phase - first_lag - first);
            }
            for (std::size_t i = 0; i < count; ++i) {
                tangent gain = gains[i];
#pragma GCC unroll 4
                for (std::size_t phase = 0; phase < phases; ++phase)
                    total[phase] =
                        times_plus(gain.next(), load_split(from[phase], row_floats), total[phase]);
                const float* earlier = from[3] - 1;
                from[3] = from[2];
                from[2] = from[1];
                from[1] = from[0];
                from[0] = earlier;
            }
            for (std::size_t phase = 0; phase < phases; ++phase)
                store_phase(total[phase], sums, n, phase);
        }
}

} // namespace

path_kernels path_table()
{
    return { block_samples, push, add_path<false>, add_path<true>, add_lags, pull };
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(path_table);

path_kernels best_path_kernels() { return HWY_DYNAMIC_DISPATCH(path_table)(); }

} // namespace gr::cdds::dsp
#endif
