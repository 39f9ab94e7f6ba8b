// SPDX-License-Identifier: GPL-3.0-or-later
// From a radio's samples to the filtered stream in which bursts are sought.
#pragma once

#include "dsp/burst_layout.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/sync/sample_ring.h"

namespace gr::cdds::dsp {

struct input_statistics {
    std::uint64_t samples = 0; ///< on each antenna
    std::uint64_t invalid_samples = 0;
    std::uint64_t full_scale_samples = 0;
    bool exceeds_full_scale = false; ///< then no converter made the samples, and none clipped
    double energy = 0;               ///< of all antennas
};

/// Measures each antenna's input and keeps it in a ring. It also runs it through the matched
/// filter, for the search alone. The filter's output at a position is that of the samples up to
/// there.
class front_end {
public:
    /// push() takes at most this many samples.
    static constexpr std::size_t batch = 8192;

    /// It filters one or both `phases` of the two samples of a symbol, and remembers so many of the
    /// results.
    front_end(const burst_layout& frame, std::size_t antennas, std::size_t phases,
              std::size_t memory_symbols);

    /// Takes what fits without forgetting anything within the memory before `position`, and
    /// returns how much. Null inputs are silence that is not measured.
    std::size_t push(const sample* const* in, std::size_t count, std::int64_t position);
    /// Makes the ring hold so many symbols beside those that a search needs. Nobody may be reading.
    void keep(std::size_t symbols);

    std::size_t antennas() const { return d_ring.antennas(); }
    std::int64_t end() const { return d_end; }
    const sample_ring& ring() const { return d_ring; }
    /// A burst that is found now needs no sample from further back.
    std::int64_t history_samples() const { return d_history_samples; }
    /// The outputs at `position`, position + 2, ...: one for each symbol.
    const sample* symbols_at(std::size_t antenna, std::int64_t position) const
    {
        return &d_outputs[d_phases * antenna + (position & 1)][std::size_t(position - d_start) / 2];
    }
    const input_statistics& statistics() const { return d_statistics; }

private:
    void store(const sample* in, std::size_t count, sample* first, sample* second);

    const vector_kernels d_kernels = best_vector_kernels();
    std::vector<float> d_taps; ///< the even ones, and then the odd ones
    const std::size_t d_phases;
    const std::size_t d_memory_samples;
    const std::int64_t d_history_samples;
    std::int64_t d_start;
    std::int64_t d_end = 0;
    sample_ring d_ring;
    std::vector<aligned_vector<sample>> d_outputs; ///< of each antenna and phase
    input_statistics d_statistics;
};

} // namespace gr::cdds::dsp
