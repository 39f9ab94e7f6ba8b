// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

#include <gnuradio/cdds/channel_model.h>

namespace gr::cdds::dsp {

/// One term of a channel: out_rx[n] += gain · exp(j2π·doppler·n) · in_tx[n − delay].
struct ray {
    std::size_t tx;
    std::size_t rx;
    double delay_samples;
    double doppler_cycles_per_sample;
    std::complex<double> gain;
};

/// One realisation of a channel_model. All antenna pairs share each path's delay and Doppler
/// shift. The links are independent: whoever reads them applies the antenna correlation.
///
/// A Jakes path is a sum of equal sinusoids with random phases, at evenly spaced angles of
/// arrival. Its power is exact over time, and its autocorrelation is J0 for each draw.
class channel_draw {
public:
    static constexpr std::size_t jakes_sinusoids = 32;

    /// One path between one pair of antennas.
    struct link {
        std::size_t sinusoids;
        bool is_paired;   ///< the second half of the sinusoids turns against the first
        double amplitude; ///< of each sinusoid
        double phase_cycles[jakes_sinusoids];
        double doppler_cycles_per_sample[jakes_sinusoids];
        double arrival_cosine[jakes_sinusoids];

        /// A sinusoid's phase, so many samples from now.
        double cycles_at(std::size_t sinusoid, std::size_t samples) const
        {
            return phase_cycles[sinusoid] + doppler_cycles_per_sample[sinusoid] * double(samples);
        }
    };

    channel_draw(const channel_model& model, std::uint64_t seed);

    /// The result depends on the seed and `index`, and not on earlier draws.
    void draw(std::uint64_t index, double max_doppler_hz);
    /// Changes the speed and keeps the phases.
    void set_max_doppler(double max_doppler_hz);
    void advance(std::size_t samples);

    const channel_model& model() const { return d_model; }
    double delay_samples(std::size_t path) const { return d_delays[path]; }
    const link& at(std::size_t path, std::size_t tx, std::size_t rx) const
    {
        return d_links[(path * d_model.tx_antennas + tx) * d_model.rx_antennas + rx];
    }
    bool is_correlated(std::size_t path) const;

    /// The channel from now until the next draw, correlation included.
    void list_rays(std::vector<ray>& rays) const;

private:
    void draw_geometry(std::uint64_t index, double max_doppler_hz);
    void draw_link(std::uint64_t index, std::size_t path, std::size_t tx, std::size_t rx,
                   link& out) const;
    double doppler_hz(std::size_t path, double arrival_cosine, double max_doppler_hz) const;

    channel_model d_model;
    std::uint64_t d_seed;
    std::vector<double> d_delays;
    std::vector<double> d_arrival_cosines;
    std::vector<link> d_links;
};

} // namespace gr::cdds::dsp
