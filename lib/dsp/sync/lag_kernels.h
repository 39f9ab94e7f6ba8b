// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

struct period_sums {
    sample sum;
    sample correlation; ///< with the period before
    float energy;
};

/// The synchroniser's loops over lags, for one SIMD target.
struct lag_kernels {
    void (*sum_periods)(const sample* symbols, std::size_t period, std::size_t periods,
                        period_sums* out);
    /// symbol_clock's L over the samples' energy, or 0. It reads one more of the `even` ones.
    sample (*clock_line)(const sample* even, const sample* odd, std::size_t count);
    /// map[lag] += |correlations[lag]|², for a multiple of 16 lags.
    void (*add_powers)(const sample* correlations, std::size_t count, float* map);
    /// Adds the map of one Doppler `bin` to the energies, notes where it tops the peaks, and
    /// clears it.
    void (*take_map)(float* map, std::int32_t bin, std::size_t count, float* energies, float* peaks,
                     std::int32_t* peak_bins);
};

lag_kernels best_lag_kernels();

} // namespace gr::cdds::dsp
