// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/diversity/precoder.h"
#include "dsp/diversity/second_branch.h"
#include "dsp/format/format.h"
#include "dsp/waveform/framing.h"
#include "dsp/waveform/shaper.h"

#include <functional>

namespace gr::cdds::dsp {

/// A user's stage in the place of the shifts: a frame in time to [antenna][n].
using own_precoder = std::function<void(const sample* samples, sample* out)>;

/// Packets to each antenna's samples, one burst at a time: code, map, add the pilot, shift,
/// modulate, add the prefix, and shape. The mode comes with each burst, and a change of steps or
/// antennas acts from the next.
class burst_transmitter {
public:
    burst_transmitter(const burst_layout& frame, shift_domain domain, bool phase_compensation,
                      float level, own_precoder own = {});

    /// Codes a burst, and returns its length in samples.
    std::size_t prepare(burst_mode mode, const std::vector<packet>& packets);
    /// Writes the burst that was prepared last.
    void render(sample* const* out);

    burst_writer& writer() { return *d_writer; }

    precoder steps;
    antenna_shapers antennas;

private:
    /// A frame's symbols in each branch.
    using branch_frames = std::vector<aligned_vector<sample>>;

    void send_frame(const branch_frames& symbols, sample* const* out, std::size_t first);

    const burst_layout d_frame;
    const shift_domain d_domain;
    const std::unique_ptr<burst_writer> d_writer;
    const std::unique_ptr<waveform> d_waveform;
    const prefixer d_prefixer;
    const own_precoder d_own;
    std::optional<second_branch> d_second;
    branch_frames d_preamble;
    burst_mode d_mode;
    std::vector<std::uint8_t> d_bits;
    aligned_vector<sample> d_data;
    branch_frames d_symbols;
    aligned_vector<sample> d_between; ///< modulating and shifting, in either order
    aligned_vector<sample> d_samples;
    aligned_vector<sample> d_with_prefix;
};

} // namespace gr::cdds::dsp
