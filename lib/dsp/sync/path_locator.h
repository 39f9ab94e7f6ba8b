// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/sync/disturbances.h"
#include "dsp/sync/lag_kernels.h"
#include "dsp/sync/preamble_gate.h"

namespace gr::cdds::dsp {

/// A timing and a carrier: where a preamble's first symbol lies for a path at delay 0, and
/// the frequency of a path at Doppler 0.
struct alignment {
    std::int64_t position;
    double cycles_per_symbol;
};

/// Finds the alignment that puts every path of a preamble inside the tap_model's range.
///
/// The strongest path is found by correlation. Centring on it, or on the paths' mean, would push
/// weak paths out of range; so the rest of the delay-Doppler map around it is read too, and the
/// alignment is the middle of all those that explain the map about equally well.
class path_locator {
public:
    path_locator(const burst_layout& frame, std::size_t antennas);

    std::optional<alignment> locate(const front_end& input, preamble_gate::candidate candidate);

    /// What would make a preamble of a candidate that is none, or a poor one.
    struct misfit {
        bool is_mirrored = false;                ///< I and Q are swapped
        std::optional<double> cycles_per_symbol; ///< a carrier beyond the search
    };
    /// It takes as long as some thirty calls of locate().
    misfit diagnose(const front_end& input, preamble_gate::candidate candidate);

private:
    /// The run of delays that holds most energy, and its highest cell.
    struct cluster {
        float energy = 0;
        float peak = 0;
        std::size_t lag = 0;
        std::int32_t bin = 0;
    };

    void load_spectra(const front_end& input, std::int64_t position, bool mirrors);
    cluster strongest_alias(double cycles_per_symbol, double limit_bins);
    cluster strongest_cluster(std::int64_t first_bin, std::int64_t last_bin);
    std::optional<alignment> strongest_path(const front_end& input,
                                            preamble_gate::candidate candidate);
    /// Returns the noise power of one value of a track.
    float follow_delays(const front_end& input, alignment strongest);
    double centre_doppler_bins(float noise);
    std::int64_t centre_delay_samples(double doppler_bins, float noise);
    std::int64_t window_start();
    sample* track(std::size_t delay, std::size_t antenna);

    const burst_layout d_frame;
    const lag_kernels d_kernels;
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
    aligned_vector<sample> d_reference;
    std::vector<float> d_map; ///< the power at each lag, for one Doppler
    std::vector<float> d_lag_energies;
    std::vector<float> d_lag_peaks;
    std::vector<std::int32_t> d_lag_peak_bins;
    std::vector<sample> d_tracks;
    std::vector<float> d_levels; ///< of each antenna, to weigh them equally
    std::vector<float> d_profile;
    std::vector<float> d_sorted;
    std::vector<double> d_costs;
    std::vector<std::complex<double>> d_lag_sums;
    std::vector<float> d_weights;
    std::vector<sample> d_products;     ///< of the tracks' blocks: [early][late]
    std::vector<double> d_power_before; ///< each delay
    aligned_vector<sample> d_turned_basis;
};

} // namespace gr::cdds::dsp
