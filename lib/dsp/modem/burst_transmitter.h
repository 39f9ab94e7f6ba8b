// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/diversity/precoder.h"
#include "dsp/format/format.h"
#include "dsp/waveform/framing.h"
#include "dsp/waveform/shaper.h"

namespace gr::cdds::dsp {

/// Packets to each antenna's samples, one burst at a time: code, map, add the pilot, shift,
/// modulate, add the prefix, and shape. The mode comes with each burst, and a change of steps or
/// antennas acts from the next.
class burst_transmitter {
public:
    burst_transmitter(const burst_layout& frame, shift_domain domain, bool phase_compensation,
                      float level);

    /// Codes a burst, and returns its length in samples.
    std::size_t prepare(burst_mode mode, const std::vector<packet>& packets);
    /// Writes the burst that was prepared last.
    void render(sample* const* out);

    precoder steps;
    antenna_shapers antennas;

private:
    void send_frame(const sample* symbols, sample* const* out, std::size_t first);

    const burst_layout d_frame;
    const shift_domain d_domain;
    const std::unique_ptr<burst_writer> d_writer;
    const std::unique_ptr<waveform> d_waveform;
    const prefixer d_prefixer;
    const aligned_vector<sample> d_preamble;
    burst_mode d_mode;
    std::vector<std::uint8_t> d_bits;
    aligned_vector<sample> d_data;
    aligned_vector<sample> d_symbols;
    aligned_vector<sample> d_between; ///< modulating and shifting, in either order
    aligned_vector<sample> d_samples;
    aligned_vector<sample> d_with_prefix;
};

} // namespace gr::cdds::dsp
