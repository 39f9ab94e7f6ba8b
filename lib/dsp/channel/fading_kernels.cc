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
constexpr std::size_t cubic_floats = fading_kernels::cubic_values;
constexpr taylor_pieces pieces;

void tone(double cycles_per_sample, std::size_t count, float* span)
{
    const auto step = phase_word(cycles_per_sample);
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

/// Adds up the sinusoids at every sample.
void jakes_exact(const channel_draw::link& link, std::size_t count, float* span)
{
    for (std::size_t n = 0; n < count; n += lanes) {
        complexes sum = zeros();
        for (std::size_t i = 0; i < link.sinusoids; ++i) {
            const words step = Set(du, phase_word(link.doppler_cycles_per_sample[i]));
            const words start = Set(du, phase_word(link.phase_cycles[i]));
            sum = plus(sum, phasor(start + step * Iota(du, std::uint32_t(n))));
        }
        store_split(scaled(sum, all(float(link.amplitude))), span + n, stride);
    }
}

/// Expands the sinusoids' sum about the span's middle, and turns the series into a few cubics.
void jakes(const channel_draw::link& link, std::size_t length, float* span)
{
    float fastest = 0;
    constexpr std::size_t sinusoids = channel_draw::jakes_sinusoids;
    const double half_length = double(length) / 2;
    HWY_ALIGN std::int32_t quarter_phase[sinusoids];
    HWY_ALIGN float radians[sinusoids];
    for (std::size_t i = 0; i < sinusoids; ++i) {
        const double cycles = link.doppler_cycles_per_sample[i] * half_length;
        quarter_phase[i] = std::int32_t((link.phase_cycles[i] + cycles) * 0x1p30);
        radians[i] = float(two_pi * cycles);
        fastest = std::max(fastest, std::abs(radians[i]));
    }
    // Slow fading needs few terms: those left out are under −80 dB.
    const std::size_t terms = fastest < 0.22f ? 4 : fastest < 0.95f ? 7 : taylor_pieces::terms;

    // Term q of the series in t ∈ [−1, 1] is Σ phasor · (j·radians·t)^q / q!.
    complexes term[sinusoids / lanes];
    for (std::size_t v = 0; v < sinusoids / lanes; ++v)
        term[v] = phasor(ShiftLeft<2>(BitCast(du, Load(di, quarter_phase + v * lanes))));
    complexes cubics[cubic_floats / lanes];
    for (complexes& each : cubics)
        each = zeros();
#pragma GCC unroll 16
    for (std::size_t q = 0; q < taylor_pieces::terms; ++q) {
        if (q == terms)
            break;
        complexes sum = zeros();
        for (std::size_t v = 0; v < sinusoids / lanes; ++v) {
            sum = v ? plus(sum, term[v]) : term[v];
            term[v] = scaled(term[v], Load(df, radians + v * lanes));
        }
        sum = { SumOfLanes(df, sum.re), SumOfLanes(df, sum.im) };
        for (std::size_t quarter_turn = 0; quarter_turn < q % 4; ++quarter_turn)
            sum = { Neg(sum.im), sum.re };
        for (std::size_t v = 0; v < cubic_floats / lanes; ++v)
            cubics[v] = scaled_plus(sum, LoadU(df, pieces.cubics[q] + v * lanes), cubics[v]);
    }
    for (std::size_t v = 0; v < cubic_floats / lanes; ++v)
        store_split(scaled(cubics[v], all(float(link.amplitude))), span + v * lanes, stride);
}

/// One piece's cubic, whose imaginary parts lie `im_offset` floats after the real ones.
struct cubic {
    complexes c[4];

    HWY_INLINE cubic(const float* re, std::size_t im_offset)
    {
        for (std::size_t i = 0; i < 4; ++i)
            c[i] = { all(re[i]), all(re[i + im_offset]) };
    }
    HWY_INLINE complexes at(floats u) const
    {
        return scaled_plus(scaled_plus(scaled_plus(c[3], u, c[2]), u, c[1]), u, c[0]);
    }
};

/// A piece's own coordinate, from −1 to 1, of the vector at its sample `n`.
HWY_INLINE floats within_piece(std::size_t n, std::size_t piece_length)
{
    return MulSub(Iota(df, 0) + all(float(int(n))), all(2 / float(int(piece_length))), all(1.f));
}

void draw_cubics(std::size_t length, float* span)
{
    // The cubics lie at the span's start, so the first piece is drawn last.
    const std::size_t piece_length = length / taylor_pieces::count;
    for (std::size_t piece = taylor_pieces::count; piece-- > 0;) {
        const cubic gain(span + 4 * piece, stride);
        for (std::size_t n = 0; n < piece_length; n += lanes)
            store_split(gain.at(within_piece(n, piece_length)), span + piece * piece_length + n,
                        stride);
    }
}

void merge_path(const float* cubics, const delay_filter& filter, float* merged)
{
    for (std::size_t i = 0; i < filter.length; ++i, merged += 2 * cubic_floats)
        for (std::size_t v = 0; v < cubic_floats; v += lanes)
            store_split(scaled_plus(load_split(cubics + v, stride), all(filter.taps[i]),
                                    load_split(merged + v, cubic_floats)),
                        merged + v, cubic_floats);
}

void add_merged(const float* line, std::size_t line_stride, const float* merged, std::size_t lags,
                std::size_t begin, std::size_t end, float* sums)
{
    constexpr std::size_t piece_length = stride / taylor_pieces::count, together = 2;
    for (std::size_t n = begin - begin % (together * lanes); n < end; n += together * lanes) {
        floats u[together];
        complexes total[together];
        for (std::size_t v = 0; v < together; ++v) {
            u[v] = within_piece(n % piece_length + v * lanes, piece_length);
            total[v] = load_split(sums + n + v * lanes, stride);
        }
        for (std::size_t lag = 0; lag < lags; ++lag) {
            const cubic gain(merged + lag * 2 * cubic_floats + n / piece_length * 4, cubic_floats);
            for (std::size_t v = 0; v < together; ++v)
                total[v] = times_plus(
                    gain.at(u[v]), load_split(line + n + v * lanes - lag, line_stride), total[v]);
        }
        for (std::size_t v = 0; v < together; ++v)
            store_split(total[v], sums + n + v * lanes, stride);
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

/// One part, real or imaginary, of `unroll` vectors of filter * line. With the length known,
/// the compiler sees that neighbouring vectors share some of their loads.
template <std::size_t Length>
HWY_INLINE void filter_part(const float* newest, const float* taps, floats* out)
{
    for (std::size_t u = 0; u < unroll; ++u)
        out[u] = Zero(df);
    constexpr std::size_t distinct_loads = std::min(lanes, Length);
#pragma GCC unroll 16
    for (std::size_t first = 0; first < distinct_loads; ++first)
#pragma GCC unroll 16
        for (std::size_t i = first; i < Length; i += lanes)
            for (std::size_t u = 0; u < unroll; ++u)
                out[u] = MulAdd(LoadU(df, newest + u * lanes - i), all(taps[i]), out[u]);
}

template <std::size_t Length>
void add_filtered(const float* line, std::size_t line_stride, const delay_filter& filter,
                  const float* gains, std::size_t rx_antennas, std::size_t begin, std::size_t end,
                  float* sums)
{
    for (std::size_t n = begin - begin % (unroll * lanes); n < end; n += unroll * lanes) {
        const float* newest = line + n - filter.first_lag;
        floats re[unroll], im[unroll];
        filter_part<Length>(newest, filter.taps.data(), re);
        filter_part<Length>(newest + line_stride, filter.taps.data(), im);
        for (std::size_t rx = 0; rx < rx_antennas; ++rx)
            for (std::size_t u = 0; u < unroll; ++u) {
                const std::size_t at = rx * fading_kernels::span_floats + n + u * lanes;
                store_split(times_plus(load_split(gains + at, stride), { re[u], im[u] },
                                       load_split(sums + at, stride)),
                            sums + at, stride);
            }
    }
}

void add_path(const float* line, std::size_t line_stride, const delay_filter& filter,
              const float* gains, std::size_t rx_antennas, std::size_t begin, std::size_t end,
              float* sums)
{
    const auto add = filter.length == 1 ? add_filtered<1> : add_filtered<delay_filter::max_taps>;
    add(line, line_stride, filter, gains, rx_antennas, begin, end, sums);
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

fading_kernels fading_table()
{
    return { tone,       scale,     jakes_exact, jakes, draw_cubics, merge_path,
             add_merged, correlate, add_path,    split, join };
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(fading_table);

fading_kernels best_fading_kernels() { return HWY_DYNAMIC_DISPATCH(fading_table)(); }

} // namespace gr::cdds::dsp
#endif
