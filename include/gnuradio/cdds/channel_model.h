// SPDX-License-Identifier: GPL-3.0-or-later
// What the channel emulator is told: paths, fading and antennas.
#pragma once

#include <gnuradio/cdds/api.h>

#include <memory>
#include <optional>

namespace gr::cdds {

enum class gain_law {
    rayleigh,      ///< a complex Gaussian gain and one Doppler shift
    jakes,         ///< Rayleigh fading with the classical Doppler spectrum
    line_of_sight, ///< a fixed amplitude, a random phase and one Doppler shift
    fixed          ///< the given gains and one Doppler shift
};

struct path_model {
    gain_law law = gain_law::rayleigh;
    double power = 1;
    double delay_samples = 0;
    double delay_range_samples = 0; ///< each draw adds a uniform share of this
    double doppler_offset_hz = 0;   ///< the part that does not follow the speed
    /// Cosine of the angle of arrival, which scales the largest Doppler; drawn if unset.
    std::optional<double> arrival_cosine;
    std::vector<std::complex<double>> gains; ///< for gain_law::fixed, as [tx][rx]
};

/// Impulse responses at even times. They repeat.
struct recorded_taps {
    std::vector<sample> responses; ///< [time][rx][tx][lag]
    std::size_t lags = 1;
    double rate_hz = 1;
    std::vector<double> starts; ///< the times to which a new draw may jump; any, if it is empty
};

/// The law that channels are drawn from. Python's `cdds.Channel` derives it.
struct channel_model {
    std::size_t tx_antennas = 1;
    std::size_t rx_antennas = 1;
    double sample_rate_hz = 1;
    double carrier_hz = 1;
    double max_doppler_hz = 0;
    std::vector<path_model> paths;
    std::shared_ptr<const recorded_taps> recorded; ///< if set, it is played in their place

    std::uint64_t redraw_samples = 0; ///< 0 keeps the first draw for ever
    bool redraw_on_bursts = false;    ///< also at each burst's tag
    /// If positive, Dopplers are rounded to multiples of it and delays to whole samples.
    double grid_hz = 0;
    std::size_t latency_samples = 0; ///< room for a fractional delay's precursors
    double tx_correlation = 0;       ///< of neighbours; it falls geometrically
    double rx_correlation = 0;

    /// Of any draw, before it is rounded to the grid.
    double longest_delay_samples() const;
    double largest_doppler_hz() const;

    /// Returns itself, or throws std::invalid_argument.
    const channel_model& checked() const;
};

} // namespace gr::cdds
