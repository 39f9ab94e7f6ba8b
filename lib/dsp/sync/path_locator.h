// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/sync/disturbances.h"
#include "dsp/simd/matrix_kernels.h"
#include "dsp/sync/frame_reader.h"
#include "dsp/sync/lag_kernels.h"
#include "dsp/sync/preamble_gate.h"

namespace gr::cdds::dsp {

/// Finds the alignment that puts every path of a preamble inside the tap_model's range.
///
/// The strongest path is found by correlation. Centring on it, or on the paths' mean, would push
/// weak paths out of range; so the rest of the delay-Doppler map around it is read too, and the
/// alignment is the middle of all those that explain the map about equally well.
class path_locator {
public:
    path_locator(const burst_layout& frame, frame_reader& reader, std::size_t antennas);

    std::optional<alignment> locate(preamble_gate::candidate candidate);

    /// What would make a preamble of a candidate that is none, or a poor one.
    struct misfit {
        bool is_mirrored = false;                ///< I and Q are swapped
        std::optional<double> cycles_per_symbol; ///< a carrier beyond the search
    };
    /// It takes as long as some thirty calls of locate().
    misfit diagnose(preamble_gate::candidate candidate);

private:
    /// The run of delays that holds most energy, and its highest cell.
    struct cluster {
        float energy = 0;
        float peak = 0;
        std::size_t lag = 0;
        std::int32_t bin = 0;
    };

    /// Returns whether it has blanked a pulse.
    bool load_spectra(std::int64_t position, bool mirrors, bool blanks = true);
    cluster strongest_alias(double cycles_per_symbol, double limit_bins);
    cluster strongest_cluster(std::int64_t first_bin, std::int64_t last_bin);
    std::optional<alignment> strongest_path(preamble_gate::candidate candidate);
    /// Returns the noise power of one value of a track.
    float follow_delays(alignment strongest);
    double centre_doppler_bins(float noise);
    double centre_delay_samples(double doppler_bins, float noise);
    std::int64_t window_start();
    sample* track(std::size_t delay, std::size_t antenna);

    const burst_layout d_frame;
    const lag_kernels d_kernels;
    const matrix_kernels d_matrices = best_matrix_kernels();
    frame_reader& d_reader;
    const std::size_t d_antennas;
    const std::int64_t d_reach_samples; ///< how far a path can lie from the strongest
    const std::int64_t d_span_samples;
    const std::size_t d_delays;
    std::size_t d_blocks;             ///< in a track: one delay's gain over time
    std::vector<float> d_block_basis; ///< [function][block], orthonormal
    const double d_limit_bins;        ///< of the search for the carrier
    power_profile d_powers;
    fft d_forward;
    fft d_backward;
    aligned_vector<sample> d_preamble_spectrum; ///< twice over
    aligned_vector<sample> d_spectra;
    aligned_vector<sample> d_reference; ///< the preamble at a carrier, and then j times that
    aligned_vector<sample> d_symbols;
    std::vector<float> d_map; ///< the power at each lag, for one Doppler
    std::vector<float> d_lag_energies;
    std::vector<float> d_lag_peaks;
    std::vector<std::int32_t> d_lag_peak_bins;
    std::vector<sample> d_tracks;
    std::vector<float> d_profile;
    std::vector<float> d_sorted;
    std::vector<double> d_costs;
    std::vector<std::complex<double>> d_lag_sums;
    std::vector<float> d_weights;
    std::vector<sample> d_dc_gains;        ///< what DC adds to a track
    std::vector<sample> d_strong_tracks;   ///< with padded rows
    std::vector<float> d_products;         ///< of the parts of their blocks: [early][late]
    std::vector<sample> d_projections;     ///< [track][function]
    std::vector<double> d_power_before;    ///< each delay
    aligned_vector<sample> d_turned_basis; ///< [function][itself, j times itself][block]
};

} // namespace gr::cdds::dsp
