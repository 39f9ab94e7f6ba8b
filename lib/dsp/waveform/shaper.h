// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd/vector_kernels.h"
#include "dsp/burst_layout.h"

#include <atomic>

namespace gr::cdds::dsp {

/// One antenna's symbols to two samples each, through the root-raised cosine.
class shaper {
public:
    /// `level` is the root mean square of all antennas together. Peaks are held under 1.
    shaper(const burst_layout& frame, float level);

    /// A factor on the symbols from now on.
    void set_gain(sample gain) { d_gain = gain; }

    /// Null symbols are silence.
    void process(const sample* symbols, std::size_t count, sample* samples);

private:
    static constexpr std::size_t batch = 1024;

    vector_kernels d_kernels;
    sample d_gain = 1;
    std::vector<float> d_taps[2]; ///< of the even and the odd samples
    aligned_vector<sample> d_line;
    aligned_vector<sample> d_phases;
};

/// A shaper for each antenna, and which of them are on.
///
/// Antenna a of Nt has the fixed phase exp(jπa²/Nt). In phase, equal paths would cancel exactly at
/// Nt − 1 times or frequencies; with these phases their sum is nearly flat.
class antenna_shapers {
public:
    antenna_shapers(const burst_layout& frame, float level);

    /// Any thread may call these two. They act from the next start_burst().
    void set_level(float level);
    void set_antennas_on(const std::vector<bool>& is_on);
    /// Shares the whole power among the antennas that are on.
    void start_burst();

    std::size_t size() const { return d_shapers.size(); }
    shaper& operator[](std::size_t antenna) { return d_shapers[antenna]; }

private:
    std::vector<shaper> d_shapers;
    std::atomic<unsigned> d_antennas_on; ///< a bit each
    const float d_first_level;           ///< which the shapers were made for
    std::atomic<float> d_gain = 1;
};

} // namespace gr::cdds::dsp
