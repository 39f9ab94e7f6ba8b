// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd/vector_kernels.h"

#include <gnuradio/cdds/channel_model.h>

namespace gr::cdds::dsp {

/// Runs sample streams through a recorded channel. Its responses are joined by cubics, which are
/// drawn as straight lines over short spans. The output does not depend on how the input is cut.
class tap_player {
public:
    tap_player(const channel_model& model, std::uint64_t seed);

    void process(const sample* const* in, sample* const* out, std::size_t count);
    /// Goes on at a random place of the recording, unless nothing has been played from this one.
    void jump();

private:
    static constexpr std::size_t longest_span = 128;

    void begin_span();
    void response_at(double time, std::vector<sample>& out) const;

    const vector_kernels d_kernels = best_vector_kernels();
    const std::shared_ptr<const recorded_taps> d_taps;
    const std::size_t d_senders;
    const std::size_t d_receivers;
    const double d_times_per_sample;
    const std::size_t d_span;
    const std::uint64_t d_seed;
    std::uint64_t d_jumps = 0;
    double d_start_time = 0;
    std::uint64_t d_played = 0; ///< since then
    std::vector<sample> d_first;
    std::vector<sample> d_last;
    /// [pair][the real and imaginary parts of the start, then of the slope][lag, reversed]
    std::vector<float> d_filters;
    std::vector<aligned_vector<sample>> d_lines;
    aligned_vector<sample> d_filtered;
};

} // namespace gr::cdds::dsp
