// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// The path locator's loops over the lags of a frame, for one SIMD target. Counts are multiples
/// of 16.
struct lag_kernels {
    /// map[lag] += |correlations[lag]|²
    void (*add_powers)(const sample* correlations, std::size_t count, float* map);
    /// Adds the map of one Doppler `bin` to the energies, notes where it tops the peaks, and
    /// clears it.
    void (*take_map)(float* map, std::int32_t bin, std::size_t count, float* energies, float* peaks,
                     std::int32_t* peak_bins);
};

lag_kernels best_lag_kernels();

} // namespace gr::cdds::dsp
