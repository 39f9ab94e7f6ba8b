// SPDX-License-Identifier: GPL-3.0-or-later
// From a radio's samples to the filtered stream in which bursts are sought.
#pragma once

#include "dsp/sync/carrier_filter.h"

namespace gr::cdds::dsp {

struct input_statistics {
    std::uint64_t samples = 0; ///< on each antenna
    std::uint64_t invalid_samples = 0;
    std::uint64_t full_scale_samples = 0;
    bool exceeds_full_scale = false; ///< then no converter made the samples, and none clipped
    double energy = 0;               ///< of all antennas
};

/// Measures each antenna's input, runs it through the matched filter, and remembers the last
/// few frames. A position counts the filter's outputs from the start of the stream; those
/// before the start are silence.
class front_end {
public:
    front_end(const burst_layout& frame, std::size_t antennas, std::size_t memory_symbols);

    /// Takes what fits without forgetting anything within the memory before `position`, and
    /// returns how much. Null inputs are silence that is not measured.
    std::size_t push(const sample* const* in, std::size_t count, std::int64_t position);

    std::size_t antennas() const { return d_lines.size(); }
    std::int64_t end() const { return d_end; }
    /// The outputs at `position`, position + 2, ...: one for each symbol.
    const sample* symbols_at(std::size_t antenna, std::int64_t position) const
    {
        return &d_phases[2 * antenna + (position & 1)][std::size_t(position - d_start) / 2];
    }
    /// What a burst's frames are made from: the same, or the unfiltered samples if they are to
    /// pass a carrier_filter.
    const sample* kept_at(std::size_t antenna, std::int64_t position) const
    {
        return symbols_at(antenna + d_keeps_input * antennas(), position);
    }
    const input_statistics& statistics() const { return d_statistics; }

private:
    static constexpr std::size_t batch = 4096;

    void measure(sample* samples, std::size_t count);

    vector_kernels d_kernels;
    std::vector<float> d_taps;
    bool d_keeps_input;
    std::size_t d_memory_samples;
    std::int64_t d_start;
    std::int64_t d_end = 0;
    std::vector<aligned_vector<sample>> d_lines;
    std::vector<aligned_vector<sample>>
        d_phases; ///< each antenna's even and odd outputs; then inputs
    aligned_vector<sample> d_filtered;
    input_statistics d_statistics;
};

} // namespace gr::cdds::dsp
