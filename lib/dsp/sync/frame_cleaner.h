// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/burst_finder.h"

namespace gr::cdds::dsp {

/// Takes DC, IQ imbalance, the carrier offset and a tone out of a frame, makes repairs,
/// and gives the noise the power 1.
class frame_cleaner {
public:
    explicit frame_cleaner(const burst_layout& frame)
        : d_size(frame.size),
          d_frame_symbols(frame.samples()),
          d_tones(frame.size)
    {
    }

    /// `frame` counts from the first after the preamble, and `repairs` in symbols from the
    /// preamble's first. Returns the share that was blanked.
    float clean(const found_burst& burst, std::size_t antenna, std::size_t frame, sample* symbols,
                const std::vector<level_change>& repairs = {});
    /// The power of what clean() would leave of the first `count` symbols.
    float power(const found_burst& burst, std::size_t antenna, const sample* in, std::size_t count);

    /// A frame of less power holds only noise; that is six standard deviations or more above it.
    static constexpr float silent_frame = 1.25f;

private:
    std::size_t d_size;
    std::size_t d_frame_symbols;
    tone_canceller d_tones;
};

} // namespace gr::cdds::dsp
