// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

struct period_sums {
    sample sum;
    float energy;
    sample correlation; ///< with the period before
};

/// The synchroniser's loops over lags, for one SIMD target.
struct lag_kernels {
    period_sums (*sum_period)(const sample* symbols, std::size_t period);
    /// out[i] = Σ a · conj(b) over each of `runs` runs, which follow each other.
    void (*correlate_runs)(const sample* a, const sample* b, std::size_t length, std::size_t runs,
                           sample* out);
    /// map[lag] += |correlations[lag]|², for a multiple of 16 lags.
    void (*add_powers)(const sample* correlations, std::size_t count, float* map);
    /// Adds the map of one Doppler `bin` to the energies, notes where it tops the peaks, and
    /// clears it.
    void (*take_map)(float* map, std::int32_t bin, std::size_t count, float* energies, float* peaks,
                     std::int32_t* peak_bins);
};

lag_kernels best_lag_kernels();

} // namespace gr::cdds::dsp
