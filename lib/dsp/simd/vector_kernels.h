// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

struct signal_size {
    float energy;
    float peak; ///< of the real and imaginary parts; it may overlook NaN
};

/// General loops over samples, for one SIMD target. But for shift(), a sample's result does not
/// depend on where a call starts or ends.
struct vector_kernels {
    /// A filter that is asked for fewer outputs may read the inputs for this many.
    static constexpr std::size_t filter_overrun = 64;
    /// A matrix's columns are padded to a multiple of this.
    static constexpr std::size_t column_multiple = 64;

    std::size_t band; ///< see multiply()

    /// out[n] = Σ taps[k] · in[n + k]
    void (*filter)(const sample* in, const float* taps, std::size_t length, std::size_t count,
                   sample* out);
    /// The sum of two, whose taps follow each other.
    void (*filter_pair)(const sample* first, const sample* second, const float* taps,
                        std::size_t length, std::size_t count, sample* out);
    /// out[n] = (in[n] − offset) · scale · exp(j2π·phases[n]/2³²)
    void (*rotate)(const sample* in, sample offset, float scale, const std::uint32_t* phases,
                   std::size_t count, sample* out);
    /// The same, faster, for phases that rise by a `step`.
    void (*shift)(const sample* in, sample offset, float scale, std::uint32_t start,
                  std::uint32_t step, std::size_t count, sample* out);
    /// out = matrix · in, for `count` vectors that lie `stride` apart on both sides. For each
    /// `band` rows the matrix holds, column by column, their real and then their imaginary parts.
    void (*multiply)(const float* matrix, std::size_t rows, std::size_t columns, const sample* in,
                     std::size_t count, std::size_t stride, sample* out);

    /// out[2n] = gain · even[n], out[2n + 1] = gain · odd[n]
    void (*interleave)(const sample* even, const sample* odd, float gain, std::size_t count,
                       sample* out);
    /// The reverse, for `count` samples of `in`, which it measures on the way.
    signal_size (*deinterleave)(const sample* in, std::size_t count, sample* even, sample* odd);
    /// Shortens every value that is longer than the limit.
    void (*limit_magnitude)(sample* values, std::size_t count, float limit);
    /// Whether every real and imaginary part is smaller than the limit. NaN is not.
    bool (*all_below)(const sample* values, std::size_t count, float limit);
};

vector_kernels best_vector_kernels();

/// out[n] = (in[n] − offset) · scale · exp(j2π·(start_cycles + cycles_per_sample·n))
inline void mix(const sample* in, sample offset, float scale, double start_cycles,
                double cycles_per_sample, std::size_t count, sample* out)
{
    best_vector_kernels().shift(in, offset, scale, phase_word(start_cycles),
                                phase_word(cycles_per_sample), count, out);
}

inline bool all_finite(const sample* values, std::size_t count)
{
    return best_vector_kernels().all_below(values, count, 1e18f); // beyond this, powers overflow
}

/// Σ a · conj(b)
sample correlation(const sample* a, const sample* b, std::size_t count);
float dot(const float* a, const float* b, std::size_t count);
/// Σ |values|², to single precision.
inline float energy(const sample* values, std::size_t count)
{
    return dot(parts(values), parts(values), 2 * count);
}

/// sum = keep · sum + weight · in
void combine(float keep, float weight, const float* in, std::size_t count, float* sum);
/// out[n] = a[n] · b[n], and a[n] · conj(b[n]). VOLK has these for narrower vectors only.
void multiply(const sample* a, const sample* b, std::size_t count, sample* out);
void multiply_conjugate(const sample* a, const sample* b, std::size_t count, sample* out);

} // namespace gr::cdds::dsp
