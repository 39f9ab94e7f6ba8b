// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/noise.h"
#include "dsp/random.h"
#include "dsp/simd/vector_kernels.h"

#include <gnuradio/cdds/fault_settings.h>

namespace gr::cdds::dsp {

/// Adds pulses and a neighbouring signal to sample streams, whatever pieces they come in.
class interference {
public:
    interference(const fault_settings& settings, std::uint64_t seed, std::size_t most_samples);
    void add_to(sample* const* out, std::size_t count);

private:
    struct antenna_state {
        noise_source pulse_noise;
        noise_source neighbour_noise;
        aligned_vector<sample> line; ///< the neighbour's, before its filter
    };

    void add_pulses(sample* const* out, std::size_t count);
    void add_neighbour(sample* const* out, std::size_t count);
    void draw_gap();

    fault_settings d_settings;
    double d_rate_hz;
    vector_kernels d_kernels = best_vector_kernels();
    random_stream d_random;
    std::vector<antenna_state> d_antennas;
    std::uint64_t d_until_pulse = 0;
    std::uint64_t d_pulse_left = 0;
    std::vector<float> d_taps;
    aligned_vector<sample> d_band;
    aligned_vector<std::uint32_t> d_phases;
    std::uint32_t d_phase = 0;
};

} // namespace gr::cdds::dsp
