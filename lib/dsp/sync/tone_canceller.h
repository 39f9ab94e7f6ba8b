// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/simd/vector_kernels.h"

#include <optional>

namespace gr::cdds::dsp {

/// Finds a steady tone in one frame, and takes it out of others. Cancelling also takes two of the
/// signal's N dimensions, so it is only for a tone that does more harm than that.
class tone_canceller {
public:
    explicit tone_canceller(std::size_t size);

    /// The frequency, in cycles a sample, of a tone that stands far out of `residual` and has at
    /// least `least_power`.
    std::optional<double> find(const sample* residual, float least_power);
    /// Fits the tone's amplitude and that amplitude's slope, which absorbs a frequency error.
    void cancel(double cycles_per_sample, sample* values);
    /// The power of what is at that frequency in the first `count` values.
    float power(double cycles_per_sample, const sample* values, std::size_t count);

private:
    std::size_t d_size;
    fft d_fft;
    aligned_vector<sample> d_shifted;
};

} // namespace gr::cdds::dsp
