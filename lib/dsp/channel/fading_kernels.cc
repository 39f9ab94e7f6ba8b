// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/fading_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/channel/fading_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

constexpr std::size_t stride = fading_kernels::span_samples;
/// Vectors in flight, which hide the latency of a chain of multiply-adds.
constexpr std::size_t unroll = 4;
constexpr std::size_t max_taylor_terms = 14;
/// The error at a span's ends, for the fastest sinusoid; the mean is 20 dB lower.
constexpr float taylor_tolerance = 1e-3f;

void tone(double cycles_per_sample, std::size_t count, float* span)
{
    const auto step = std::uint32_t(std::llround(cycles_per_sample * 0x1p32));
    words phase = Iota(du, 0) * Set(du, step);
    for (std::size_t n = 0; n < count; n += lanes) {
        store_split(phasor(phase), span + n, stride);
        phase = phase + Set(du, step * std::uint32_t(lanes));
    }
}

void scale(const float* in, sample factor, std::size_t count, float* out)
{
    for (std::size_t n = 0; n < count; n += lanes)
        store_split(times(load_split(in + n, stride), all(factor)), out + n, stride);
}

void jakes(const channel_draw::link& link, std::size_t count, float* span)
{
    constexpr std::size_t sinusoids = channel_draw::jakes_sinusoids;
    const double middle = double(count - 1) / 2;
    HWY_ALIGN std::int32_t half_phase[sinusoids];
    HWY_ALIGN float radians[sinusoids];
    for (std::size_t i = 0; i < sinusoids; ++i) {
        const double cycles = link.doppler_cycles_per_sample[i] * middle;
        half_phase[i] = std::int32_t((link.phase_cycles[i] + cycles) * 0x1p30);
        radians[i] = float(two_pi * cycles);
    }

    // Term q of the series in t ∈ [−1, 1] is Σ phasor · (j·radians)^q / q!.
    complexes term[sinusoids / lanes];
    floats fastest = Zero(df);
    for (std::size_t v = 0; v < sinusoids / lanes; ++v) {
        term[v] = phasor(ShiftLeft<2>(BitCast(du, Load(di, half_phase + v * lanes))));
        fastest = Max(fastest, Abs(Load(df, radians + v * lanes)));
    }
    const float reach = GetLane(MaxOfLanes(df, fastest));
    sample series[max_taylor_terms];
    std::size_t terms = 0;
    for (float size = 1, weight = float(link.amplitude);
         size > taylor_tolerance && terms < max_taylor_terms;) {
        complexes sum = zeros();
        for (std::size_t v = 0; v < sinusoids / lanes; ++v) {
            sum = plus(sum, term[v]);
            term[v] = scaled({ Neg(term[v].im), term[v].re }, Load(df, radians + v * lanes));
        }
        series[terms++] = weight * sample(sum_of(sum.re), sum_of(sum.im));
        size *= reach / float(terms);
        weight /= float(terms);
    }

    const floats per_sample = all(count > 1 ? float(1 / middle) : 0.f);
    for (std::size_t n = 0; n < count; n += unroll * lanes) {
        floats t[unroll];
        complexes gain[unroll];
        for (std::size_t u = 0; u < unroll; ++u) {
            t[u] = MulSub(Iota(df, 0) + all(float(int(n + u * lanes))), per_sample, all(1.f));
            gain[u] = all(series[terms - 1]);
        }
        for (std::size_t q = terms - 1; q-- > 0;)
            for (std::size_t u = 0; u < unroll; ++u)
                gain[u] = scaled_plus(gain[u], t[u], all(series[q]));
        for (std::size_t u = 0; u < unroll; ++u)
            store_split(gain[u], span + n + u * lanes, stride);
    }
}

void correlate(const float* neighbour, float correlation, std::size_t count, float* span)
{
    const floats own = all(std::sqrt(1 - correlation * correlation));
    for (std::size_t n = 0; n < count; n += lanes)
        store_split(scaled_plus(load_split(neighbour + n, stride), all(correlation),
                                scaled(load_split(span + n, stride), own)),
                    span + n, stride);
}

void add_path(const float* line, std::size_t line_stride, const delay_filter& filter,
              const float* gains, std::size_t rx_antennas, std::size_t begin, std::size_t end,
              float* sums)
{
    for (std::size_t n = begin - begin % (unroll * lanes); n < end; n += unroll * lanes) {
        const float* newest = line + n - filter.first_lag;
        complexes delayed[unroll];
        for (std::size_t u = 0; u < unroll; ++u)
            delayed[u] = scaled(load_split(newest + u * lanes, line_stride), all(filter.taps[0]));
        for (std::size_t i = 1; i < filter.length; ++i)
            for (std::size_t u = 0; u < unroll; ++u)
                delayed[u] = scaled_plus(load_split(newest + u * lanes - i, line_stride),
                                         all(filter.taps[i]), delayed[u]);
        for (std::size_t rx = 0; rx < rx_antennas; ++rx)
            for (std::size_t u = 0; u < unroll; ++u) {
                const std::size_t at = rx * fading_kernels::span_floats + n + u * lanes;
                store_split(times_plus(load_split(gains + at, stride), delayed[u],
                                       load_split(sums + at, stride)),
                            sums + at, stride);
            }
    }
}

void split(const sample* in, std::size_t count, float* re, std::size_t im_offset)
{
    std::size_t n = 0;
    for (; n + lanes <= count; n += lanes)
        store_split(load_samples(in + n), re + n, im_offset);
    for (; n < count; ++n) {
        re[n] = in[n].real();
        re[n + im_offset] = in[n].imag();
    }
}

void join(const float* re, std::size_t im_offset, std::size_t count, sample* out)
{
    std::size_t n = 0;
    for (; n + lanes <= count; n += lanes)
        store_samples(load_split(re + n, im_offset), out + n);
    for (; n < count; ++n)
        out[n] = { re[n], re[n + im_offset] };
}

} // namespace

fading_kernels fading_table() { return { tone, scale, jakes, correlate, add_path, split, join }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(fading_table);

fading_kernels best_fading_kernels() { return HWY_DYNAMIC_DISPATCH(fading_table)(); }

} // namespace gr::cdds::dsp
#endif
