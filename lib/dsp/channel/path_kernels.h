// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/delay_filter.h"
#include "dsp/channel/fading_kernels.h"

namespace gr::cdds::dsp {

/// One antenna's input. Sample k lies in row 2·(k mod 4), at k / 4; the next row is imaginary.
/// A filter then makes four vectors from hardly more loads than it has taps.
struct delay_line {
    static constexpr std::size_t rows = 8;

    float* values;
    std::size_t row_floats;
    std::size_t span_start; ///< the k of the span's first sample

    float* at(std::size_t k) const { return values + k % 4 * 2 * row_floats + k / 4; }
};

/// Which samples of a span to make, and where the span lies in its series.
struct span_part {
    std::size_t begin;
    std::size_t end;
    std::size_t into_series;
    std::size_t piece_samples; ///< a power of two
};

/// The emulator's loops over samples, for one SIMD target. They add to one span of sums for each
/// receive antenna, in whole blocks, and every sample meets the same arithmetic wherever a call
/// starts.
struct path_kernels {
    /// A series' piece must hold whole blocks.
    static constexpr std::size_t least_piece_samples = 64;

    std::size_t block_samples;

    /// Puts `count` samples into the line, from the span's sample `begin`.
    void (*push)(const sample* in, std::size_t begin, std::size_t count, const delay_line& line);

    /// sums[rx][n] += gains[rx][n] · (filter * line)[n]
    using add_path = void (*)(const delay_line& line, const delay_filter& filter,
                              const float* gains, std::size_t rx_antennas, const span_part& part,
                              float* sums);
    add_path add_with_spans;
    add_path add_with_series;
    /// sums[n] += Σ series[i](n) · line[n − first_lag − i], for one receive antenna.
    void (*add_lags)(const delay_line& line, std::size_t first_lag, std::size_t lags,
                     const float* series, const span_part& part, float* sums);

    /// Writes the span's samples from `begin`.
    void (*pull)(const float* sums, std::size_t begin, std::size_t count, sample* out);
};

path_kernels best_path_kernels();

} // namespace gr::cdds::dsp
