// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {

/// Cyclic delay-Doppler shift: gives each antenna the frame, shifted by its step (k, l) and
/// scaled by Nt^−1/2.
///
/// In time, out[n] = exp(j2π·k·n/N) · in[(n − l) mod N]. The shift is cyclic, so the prefix
/// need only cover the physical channel. In the modulation domain the same shift is what a
/// path (k, l) does to the symbols: a permutation, and the phases that compensate it.
class precoder {
public:
    precoder(const frame_layout& frame, shift_domain domain, bool phase_compensation);

    const std::vector<cell>& steps() const { return d_steps; }
    /// Throws std::invalid_argument, and changes nothing, if a step leaves the frame's guard.
    void set_steps(const std::vector<cell>& steps);

    void apply(std::size_t antenna, const sample* in, sample* out) const;

private:
    std::complex<double> factor(cell step, std::size_t source) const;

    std::unique_ptr<waveform> d_waveform;
    std::unique_ptr<path_waveform> d_paths; ///< in the modulation domain
    std::size_t d_size;
    shift_domain d_domain;
    bool d_phase_compensation;
    cell d_room;
    int d_doppler_span;
    torus d_grid;
    std::vector<cell> d_steps;
    std::vector<std::size_t> d_offsets;
    aligned_vector<sample> d_factors; ///< [antenna][input index]
};

} // namespace gr::cdds::dsp
