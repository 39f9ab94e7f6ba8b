// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

#include <memory>

struct fftwf_plan_s;

namespace gr::cdds::dsp {

/// Unscaled FFTs of one shape, between two buffers that it owns.
class fft {
public:
    enum class direction { forward, backward };

    /// How `count` transforms lie in a buffer, in samples.
    struct spacing {
        std::size_t within;
        std::size_t between;
    };

    fft(std::size_t length, direction sign);
    fft(std::size_t length, std::size_t count, spacing in, spacing out, direction sign);

    sample* input() { return d_input.data(); }
    const sample* output() const { return d_output.data(); }
    void execute();

private:
    aligned_vector<sample> d_input;
    aligned_vector<sample> d_output;
    std::shared_ptr<fftwf_plan_s> d_plan;
};

} // namespace gr::cdds::dsp
