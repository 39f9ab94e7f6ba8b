// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include "dsp/burst_layout.h"

namespace gr::cdds::dsp {

/// Places a frame's data symbols around its pilot and guard.
void insert_pilot(const frame_layout& frame, const sample* data, sample* symbols);

/// As symbols, the preamble goes through CDDS like any frame. The receiver then sees in it the
/// same shifted paths, and antennas cannot cancel each other over its length.
aligned_vector<sample> preamble_symbols(const burst_layout& frame, std::size_t branch = 0);

/// Puts the waveform's own continuation around a frame: chirp-periodic for AFDM, else cyclic.
class prefixer {
public:
    explicit prefixer(const frame_layout& frame);
    void add(const sample* samples, sample* with_prefix) const;

private:
    std::size_t d_size;
    std::size_t d_prefix;
    std::vector<sample> d_factors; ///< of the prefix, then of the suffix
};

} // namespace gr::cdds::dsp
