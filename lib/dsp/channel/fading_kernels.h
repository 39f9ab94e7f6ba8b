// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/channel_draw.h"
#include "dsp/channel/delay_filter.h"
#include "dsp/channel/series_pieces.h"

namespace gr::cdds::dsp {

/// The loops that make the emulator's gains, for one SIMD target.
///
/// A "span" is up to span_samples complex values, in the blocks of path_kernels. Loops run on to
/// their last block's end. A "series" is a stretch of one Jakes gain as a few cubics, each in the
/// samples from its own piece's middle: all real coefficients, then all imaginary ones.
struct fading_kernels {
    static constexpr std::size_t span_samples = 256;
    static constexpr std::size_t span_floats = 2 * span_samples;
    static constexpr std::size_t series_values = 4 * series_pieces::count;
    static constexpr std::size_t series_floats = 2 * series_values;
    static constexpr std::size_t least_series_samples = 16 * series_pieces::count;
    /// How far a Jakes sinusoid may turn between a series' middle and its ends.
    static constexpr double max_half_series_radians = 5;

    /// span[n] = exp(j2π·cycles_per_sample·n)
    void (*tone)(double cycles_per_sample, std::size_t count, float* span);
    /// out[n] = factor · in[n]
    void (*scale)(const float* in, sample factor, std::size_t count, float* out);
    /// The sum of a link's sinusoids, from its sample `first`.
    void (*jakes_exact)(const channel_draw::link& link, std::size_t first, std::size_t count,
                        float* span);
    /// The same, much faster, as a series. No sinusoid turns further than `half_radians` over
    /// half its length, which is a power of two.
    void (*jakes)(const channel_draw::link& link, std::size_t first, std::size_t length,
                  float half_radians, float* series);
    /// The gains that a series no longer than a span stands for.
    void (*draw_series)(const float* series, std::size_t length, float* span);
    /// Gives each lag a series: the sum of the paths' series, `stride` floats apart, through their
    /// filters.
    void (*merge)(const std::vector<std::size_t>& paths, const delay_filter* filters,
                  const float* series, std::size_t stride, std::size_t first_lag, std::size_t lags,
                  float* merged);
    /// own[i] = correlation · neighbour[i] + √(1 − correlation²) · own[i], over `count` floats.
    void (*correlate)(const float* neighbour, float correlation, std::size_t count, float* own);
};

fading_kernels best_fading_kernels();

} // namespace gr::cdds::dsp
