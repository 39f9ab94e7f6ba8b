// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// Complex white Gaussian noise: sixteen xoshiro128++ generators and Box-Muller. The values
/// depend on the seed alone: not on how many are asked for at a time, and on the SIMD target
/// only through rounding.
class noise_source {
public:
    static constexpr std::size_t generators = 16;
    static constexpr std::size_t batch_samples = 512;

    noise_source(std::uint64_t seed, std::uint64_t antenna);
    void add_to(sample* samples, std::size_t count, float power);

private:
    void (*d_refill)(std::uint32_t* state, float* values);
    aligned_vector<std::uint32_t> d_state;
    aligned_vector<float> d_values;
    std::size_t d_used_samples = batch_samples;
};

} // namespace gr::cdds::dsp
