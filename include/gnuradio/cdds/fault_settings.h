// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cdds/api.h>

namespace gr::cdds {

/// What a radio's analogue parts and its neighbours do to a signal, in this order.
struct fault_settings {
    double sample_rate_hz = 1;
    double clip_level = 0;            ///< the largest magnitude; 0 is no limit
    double saturation_level = 0;      ///< the magnitude that a smooth amplifier nears; 0 is none
    std::vector<double> gains;        ///< an amplitude for each antenna
    std::vector<double> skew_samples; ///< a delay for each antenna
    double clock_ppm = 0;             ///< the output's clock is this much faster
    double carrier_offset_hz = 0;
    double drift_hz_per_second = 0;
    double linewidth_hz = 0; ///< of the oscillator that all antennas share

    // Both kinds of interference are noise, which each antenna draws for itself.
    double pulse_level = 0; ///< the root mean square of a white pulse; 0 is none
    double pulse_us = 10;
    double pulse_rate_hz = 100; ///< they start at random
    double neighbour_level = 0; ///< the same of a steady signal in a band of its own
    double neighbour_offset_hz = 0;
    double neighbour_bandwidth_hz = 1e6;

    double iq_gain_db = 0;
    double iq_phase_degrees = 0;
    sample dc = 0;

    /// The delay of the filter that a skew or a clock error needs.
    std::size_t latency_samples() const;
};

} // namespace gr::cdds
