// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/channel_draw.h"
#include "dsp/channel/delay_filter.h"
#include "dsp/channel/taylor_pieces.h"

namespace gr::cdds::dsp {

/// The emulator's loops over samples, for one SIMD target.
///
/// A "span" is up to span_samples complex values, real parts first. Loops run on to the next
/// few vectors' end, and every sample meets the same arithmetic wherever a call starts.
struct fading_kernels {
    static constexpr std::size_t span_samples = 256;
    static constexpr std::size_t span_floats = 2 * span_samples;
    static constexpr std::size_t cubic_values = 4 * taylor_pieces::count;
    static constexpr std::size_t least_smooth_span = 64;
    /// How far a Jakes sinusoid may turn between a span's middle and its ends.
    static constexpr double max_half_span_radians = 2.5;

    /// span[n] = exp(j2π·cycles_per_sample·n)
    void (*tone)(double cycles_per_sample, std::size_t count, float* span);
    /// out[n] = factor · in[n]
    void (*scale)(const float* in, sample factor, std::size_t count, float* out);
    /// The sum of a link's sinusoids.
    void (*jakes_exact)(const channel_draw::link& link, std::size_t count, float* span);
    /// The same, much faster, for a length that is a power of two and not too long for them:
    /// as the coefficients of cubics, in the span's first cubic_values places.
    void (*jakes)(const channel_draw::link& link, std::size_t length, float* span);
    /// Replaces those coefficients by the gains that they stand for.
    void (*draw_cubics)(std::size_t length, float* span);
    /// Or adds them, through the path's filter, to cubics for each lag from its first.
    void (*merge_path)(const float* span, const delay_filter& filter, float* merged);
    /// sums[n] += Σ merged[lag](n) · line[n − lag] for n in [begin, end), within a full span.
    void (*add_merged)(const float* line, std::size_t line_stride, const float* merged,
                       std::size_t lags, std::size_t begin, std::size_t end, float* sums);
    /// span[n] = correlation · neighbour[n] + √(1 − correlation²) · span[n]
    void (*correlate)(const float* neighbour, float correlation, std::size_t count, float* span);

    /// sums[rx][n] += gains[rx][n] · (filter * line)[n] for n in [begin, end). The line's
    /// imaginary parts lie line_stride floats after the real ones.
    void (*add_path)(const float* line, std::size_t line_stride, const delay_filter& filter,
                     const float* gains, std::size_t rx_antennas, std::size_t begin,
                     std::size_t end, float* sums);

    void (*split)(const sample* in, std::size_t count, float* re, std::size_t stride);
    void (*join)(const float* re, std::size_t stride, std::size_t count, sample* out);
};

fading_kernels best_fading_kernels();

} // namespace gr::cdds::dsp
