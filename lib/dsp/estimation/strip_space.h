// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/strip_kernels.h"
#include "dsp/burst_layout.h"
#include "dsp/simd/vector_kernels.h"

namespace gr::cdds::dsp {

/// The storage of one strip (see strip_shape). It converts to a pointer to its row 0.
class strip {
public:
    strip(std::size_t floats, std::size_t origin) : d_values(floats), d_origin(origin) {}
    operator float*() { return d_values.data() + d_origin; }
    operator const float*() const { return d_values.data() + d_origin; }
    void clear() { std::fill(d_values.begin(), d_values.end(), 0.f); }

private:
    aligned_vector<float> d_values;
    std::size_t d_origin;
};

/// A sent frame: one strip, or one for each of Alamouti's branches.
using branch_strips = std::vector<strip>;

/// Lays out a frame and its tap_model as strips, and owns the tables that the kernels read.
class strip_space {
public:
    explicit strip_space(const burst_layout& frame);
    strip_space(const strip_space&) = delete; // `shape` points into this object

    strip make_strip() const;
    aligned_vector<float> make_taps() const;
    aligned_vector<float> make_sums() const;
    aligned_vector<float> make_spectrum() const;
    /// Room for strip_shape's padded count of functions.
    std::vector<sample> make_coefficients() const;

    /// Fills the halo too.
    void load(const sample* samples, float* to) const { kernels.load(shape, samples, to); }
    void store(const float* from, sample* samples) const { kernels.store(shape, from, samples); }

    /// Re Σ a · conj(b)
    float dot(const float* a, const float* b) const { return dsp::dot(a, b, floats()); }
    /// sum = keep · sum + weight · in
    void combine(float keep, float weight, const float* in, float* sum) const
    {
        dsp::combine(keep, weight, in, floats(), sum);
    }

    /// strip_kernels::correlate() for all branches.
    void correlate(const branch_strips& sent, const float* error, float* scratch,
                   sample* gradient) const
    {
        for (const strip& each : sent) {
            kernels.correlate(branch_shape, each, error, scratch, gradient);
            gradient += branch_shape.taps * shape.functions;
        }
    }

    const strip_kernels kernels;
    const std::size_t branches;
    strip_shape shape{};
    strip_shape branch_shape{}; ///< with one branch's taps
    std::vector<std::uint32_t> neighbour_bins;

private:
    std::size_t floats() const { return 2 * shape.rows * kernels.lanes; }

    std::vector<std::int32_t> d_next_lane;
    std::vector<std::int32_t> d_previous_lane;
    aligned_vector<float> d_basis;
    std::vector<sample> d_twiddles;
    std::vector<float> d_window;
};

} // namespace gr::cdds::dsp
