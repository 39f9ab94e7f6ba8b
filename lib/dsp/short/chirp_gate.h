// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"

#include "dsp/burst_layout.h"

namespace gr::cdds::dsp {

/// Seeks a short burst's pilot, which is a chirp, in one frame's worth of samples.
///
/// With the chirp taken off, an FFT puts a path of Doppler k and delay l into the bin k − M·l,
/// where M = 2N·c1. The score is the power that stands out of the noise, summed over a box as large
/// as the shifted paths can spread. So the gate needs the steps' room, and not the steps.
class chirp_gate {
public:
    /// The middle of the paths.
    struct centre {
        std::int64_t samples; ///< from minus one period of the chirp to 0
        double bins;
    };

    chirp_gate(const burst_layout& frame, std::size_t antennas);

    /// Takes a window as path_channel::hear() does.
    std::optional<centre> scan(const sample* window);
    /// In time, with the power 1.
    const sample* chirp() const { return d_chirps.data(); }

private:
    const std::size_t d_size, d_antennas, d_spacing, d_box_delays, d_box_dopplers;
    const double d_doppler_centre;
    float d_noise_level, d_least_score;
    aligned_vector<sample> d_chirps; ///< the second is half a bin higher, for the odd samples
    fft d_fft;
    std::vector<float> d_powers, d_cells, d_columns;
};

} // namespace gr::cdds::dsp
