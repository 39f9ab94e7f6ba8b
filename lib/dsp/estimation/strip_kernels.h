// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// A frame of time samples, cut into equal runs that lie side by side in the SIMD lanes: sample
/// n is in row n mod rows, lane n div rows. A row is a vector of real parts, then one of
/// imaginary parts. A delay is then an offset of rows, and every load is aligned. `halo` more
/// rows on each side continue the frame cyclically. Idle lanes hold zeros.
struct strip_shape {
    std::size_t rows;
    std::size_t halo;
    std::size_t busy_lanes;
    const std::int32_t* next_lane; ///< for each lane, the one that follows it in time
    const std::int32_t* previous_lane;

    int first_tap;
    std::size_t taps;
    std::size_t functions;      ///< with room up to an even count,
    std::size_t real_functions; ///< and without
    /// The basis is so smooth that straight lines draw it, each over this many rows: a power of
    /// two.
    std::size_t straight_rows;
    const float* basis; ///< [line][function], a vector of starts, then one of slopes

    std::size_t block;      ///< the length of the short-time FFT; rows is a multiple of half
    const sample* twiddles; ///< exp(−j2π·i/block)
    const float* window;
};

/// Loops over strips, for one SIMD target. Strips are passed by their row 0. `taps` is [line][tap],
/// a row of starts and then one of slopes, which is small enough for the nearest cache.
/// Coefficients are [tap][function], and a spectrum is [hop][bin], in bit-reversed order, for hops
/// of half a block.
struct strip_kernels {
    /// Rows that the loops may read beyond the halo, and then do not use.
    static constexpr std::size_t overrun_rows = 4;

    std::size_t lanes;

    /// Fills the halo too.
    void (*load)(const strip_shape&, const sample* samples, float* strip);
    void (*store)(const strip_shape&, const float* strip, sample* samples);
    void (*fill_halo)(const strip_shape&, float* strip);
    void (*expand)(const strip_shape&, const sample* coefficients, float* taps);
    /// out = H·in, or minuend − H·in if there is one; returns its energy. `in` needs its halo.
    float (*apply)(const strip_shape&, const float* taps, const float* in, const float* minuend,
                   float* out);
    /// sum += weight · Hᴴ·in. The halo of `sum` is scratch.
    void (*add_adjoint)(const strip_shape&, const float* taps, const float* in, float weight,
                        float* sum);
    /// The adjoint of the map from coefficients to H·signal, applied to `error`.
    /// `scratch` is from strip_space::make_sums().
    void (*correlate)(const strip_shape&, const float* signal, const float* error, float* scratch,
                      sample* gradient);

    /// spectrum += weight · |H(time, frequency)|², in the middle of each hop.
    void (*add_spectrum)(const strip_shape&, const float* taps, float weight, float* scratch,
                         float* spectrum);
    /// Sets gains to 1 / (the spectrum smoothed over a block + loading), and returns the sum of
    /// spectrum / (spectrum + loading). `neighbours` lists each bin's two.
    float (*invert)(const strip_shape&, const float* spectrum, const std::uint32_t* neighbours,
                    float loading, float* gains);
    /// Weights the short-time spectrum of `in`, which needs its halo.
    void (*equalise)(const strip_shape&, const float* in, const float* gains, float* scratch,
                     float* out);
};

strip_kernels best_strip_kernels();

} // namespace gr::cdds::dsp
