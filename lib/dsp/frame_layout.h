// SPDX-License-Identifier: GPL-3.0-or-later
// A frame as the DSP sees it: its waveform, and where pilot, guard and data lie.
#pragma once

#include <gnuradio/cdds/api.h>

namespace gr::cdds {

constexpr std::size_t max_frame_size = 65536;

/// A place on the delay-Doppler grid, or a step across it: Doppler bins, then symbols.
struct cell {
    int doppler = 0;
    int delay = 0;
};

enum class waveform_kind { afdm, otfs, cp_ofdm };

/// Where a precoder acts: after the modulator, or before it.
enum class shift_domain { time, modulation };

/// Every size and position of a frame. Python's `cdds.Frame` derives them; the DSP only
/// reads them.
struct frame_layout {
    waveform_kind waveform = waveform_kind::afdm;
    std::size_t size = 0;
    std::size_t prefix = 0;
    std::size_t suffix = 0;
    unsigned bits_per_symbol = 2;

    double c1 = 0;                ///< AFDM's chirp rate in time
    double c2 = 0;                ///< AFDM's chirp rate over the symbols
    std::size_t doppler_bins = 0; ///< OTFS's K
    bool phase_rotation = false;  ///< OTFS: symbol m is turned by m radians
    std::size_t ofdm_symbols = 0; ///< CP-OFDM's, in a frame
    std::size_t subcarriers = 0;  ///< of each; the rest of its length is its prefix

    std::vector<cell> steps;   ///< one per transmit antenna
    cell step_room;            ///< the largest |Doppler| and delay step that the guard allows
    int doppler_step_span = 0; ///< and the largest difference of two Doppler steps
    cell window;               ///< the largest |Doppler| and delay of a shifted path

    std::vector<sample> pilot; ///< the frame without its data
    std::size_t pilot_index = 0;
    std::vector<std::uint32_t> data_indices;
    std::vector<std::uint32_t> noise_indices; ///< received cells that hold noise alone

    /// Only a frame whose timing must be found has a suffix.
    bool is_of_burst() const { return suffix > 0; }
    std::size_t samples() const { return prefix + size + suffix; }
    std::size_t data_bits() const { return data_indices.size() * bits_per_symbol; }
    std::size_t window_dopplers() const { return 2 * std::size_t(window.doppler) + 1; }
    std::size_t window_cells() const { return window_dopplers() * (std::size_t(window.delay) + 1); }
    /// The window in the order of a path estimate: Doppler runs fastest.
    cell window_cell(std::size_t index) const
    {
        return { int(index % window_dopplers()) - window.doppler, int(index / window_dopplers()) };
    }

    /// Returns itself, or throws std::invalid_argument if it would index out of bounds.
    const frame_layout& checked() const;
};

} // namespace gr::cdds
