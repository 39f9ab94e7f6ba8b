// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/burst_layout.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/sync/sample_ring.h"

namespace gr::cdds::dsp {

/// A timing and a carrier: where a preamble's first symbol lies for a path at delay 0, and
/// the frequency of a path at Doppler 0.
struct alignment {
    std::int64_t position;
    double cycles_per_symbol;
    double fraction = 0; ///< of a sample, which the position is short by: from −1 to 1
    /// Symbols lie 2·(1 + drift) samples apart. The timing holds for the preamble's middle.
    double drift = 0;
};

/// Reads a burst's symbols out of the ring, through a matched filter at their exact instants.
///
/// The filter is the pulse, interpolated to each of 64 places between two samples. The front end's
/// lies at 0 Hz. That finds any burst, but it cuts into one that is far off, whose paths then spill
/// past the guard. So where that can happen, this one lies around the burst's own carrier.
class frame_reader {
public:
    frame_reader(const burst_layout& frame, const sample_ring& ring);

    /// It reads from this many samples before an alignment's position.
    std::int64_t lead_samples() const { return std::int64_t(2 * d_length); }
    /// And so many past the end of symbols that end `elapsed` samples after that position.
    static std::int64_t tail_samples(std::int64_t elapsed);

    /// `count` symbols, from symbol `first` after `at`.
    void read(std::size_t antenna, alignment at, std::int64_t first, std::size_t count,
              sample* out);

private:
    const vector_kernels d_kernels = best_vector_kernels();
    const sample_ring& d_ring;
    const double d_middle; ///< of a preamble, in symbols
    const bool d_follows_carrier;
    const std::size_t d_length; ///< of the even taps, and of the odd ones
    std::vector<float> d_taps;  ///< [place][even, odd][tap]
    aligned_vector<sample> d_mixed;
};

} // namespace gr::cdds::dsp
