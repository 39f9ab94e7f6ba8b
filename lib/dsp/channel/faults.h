// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/delay_filter.h"
#include "dsp/channel/interference.h"
#include "dsp/simd/vector_kernels.h"

#include <gnuradio/cdds/fault_settings.h>

namespace gr::cdds::dsp {

/// Applies fault_settings to sample streams. A clock error changes the number of samples, so
/// input and output are separate steps. The output does not depend on how either is cut.
class faults {
public:
    faults(const fault_settings& settings, std::uint64_t seed);

    /// Goes on from the clock's and the oscillator's present phases. Throws std::invalid_argument,
    /// and changes nothing, for settings that cannot work.
    void change(const fault_settings& settings);
    const fault_settings& settings() const { return d_settings; }

    /// Each returns how many samples it took, or gave, on every antenna.
    std::size_t push(const sample* const* in, std::size_t count);
    std::size_t pull(sample* const* out, std::size_t count);

    /// The output sample that stands for an input sample.
    std::uint64_t output_position(std::uint64_t input) const;

private:
    static constexpr std::size_t batch = 2048;
    /// The delay stays the same for this many samples.
    static constexpr std::size_t run = 32;
    static constexpr std::size_t filter_phases = 1024;

    /// How far the clock's error has delayed an output sample.
    double lag_at(double output) const
    {
        return d_first_lag + (output - double(d_changed_at)) * d_lag_per_sample;
    }
    std::size_t resample(std::size_t antenna, std::size_t count, sample* out) const;
    void draw_phases(std::size_t count);

    fault_settings d_settings;
    const std::uint64_t d_seed;
    const vector_kernels d_kernels;
    std::int64_t d_changed_at = 0; ///< the output sample from which the settings hold
    double d_first_lag = 0;        ///< of that sample
    double d_lag_per_sample = 0;
    double d_drifted_hz = 0;   ///< before that sample
    std::size_t d_latency = 0; ///< 0 unless samples must be interpolated
    std::size_t d_history = 0;
    std::vector<std::array<float, delay_filter::max_taps>> d_filters;

    std::vector<aligned_vector<sample>> d_lines;
    std::int64_t d_line_start = 0;
    std::int64_t d_pushed = 0;
    std::int64_t d_pulled = 0;

    interference d_interference;
    noise_source d_noise;
    aligned_vector<sample> d_jitter;
    aligned_vector<std::uint32_t> d_phases;
    std::uint32_t d_phase = 0;
};

} // namespace gr::cdds::dsp
