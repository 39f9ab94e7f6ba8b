// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/channel_draw.h"

#include "dsp/random.h"

namespace gr::cdds {

double channel_model::longest_delay_samples() const
{
    double longest = 0;
    for (const path_model& path : paths)
        longest = std::max(longest, path.delay_samples + path.delay_range_samples);
    return longest;
}

double channel_model::largest_doppler_hz() const
{
    double largest = 0;
    for (const path_model& path : paths)
        largest = std::max(largest, std::abs(path.doppler_offset_hz) +
                                        max_doppler_hz * std::abs(path.arrival_cosine.value_or(1)));
    return largest;
}

const channel_model& channel_model::checked() const
{
    using dsp::in_range;
    in_range("tx_antennas", tx_antennas, 1, max_tx_antennas);
    dsp::checked_rx_antennas(rx_antennas);
    in_range("the number of paths", paths.size(), 1, 256);
    in_range("sample_rate_hz", sample_rate_hz, 1e-9, 1e12);
    in_range("max_doppler_hz", max_doppler_hz, 0, sample_rate_hz / 2);
    in_range("latency_samples", latency_samples, 0, 64);
    for (const path_model& path : paths) {
        in_range("a path's delay", path.delay_samples, 0, 1 << 20);
        in_range("a path's delay range", path.delay_range_samples, 0, 1 << 20);
        dsp::require(path.law != gain_law::fixed || path.gains.size() == tx_antennas * rx_antennas,
                     "a fixed path needs one gain for each pair of antennas");
    }
    if (recorded) {
        const std::size_t each =
            in_range("the taps' lags", recorded->lags, 1, 1 << 16) * tx_antennas * rx_antennas;
        in_range("the taps' rate_hz", recorded->rate_hz, 1e-9, 1e12);
        dsp::require(!recorded->responses.empty() && recorded->responses.size() % each == 0,
                     "the taps do not fit the antennas");
        for (const double start : recorded->starts)
            in_range("a start of the taps", start, 0, 1e12);
    }
    return *this;
}

namespace dsp {
namespace {

/// How often random paths that fall on one cell are drawn again before they may stay.
constexpr int max_geometry_draws = 1000;

/// Entry (to, from) of the Cholesky factor of the correlation matrix ρ^|i − j|.
double mixing_weight(double correlation, std::size_t to, std::size_t from)
{
    return std::pow(correlation, double(to - from)) *
           (from ? std::sqrt(1 - correlation * correlation) : 1);
}

} // namespace

channel_draw::channel_draw(const channel_model& model, std::uint64_t seed)
    : d_model(model.checked()),
      d_seed(seed),
      d_delays(model.paths.size()),
      d_arrival_cosines(model.paths.size()),
      d_links(model.paths.size() * model.tx_antennas * model.rx_antennas)
{
}

void channel_draw::draw(std::uint64_t index, double max_doppler_hz)
{
    draw_geometry(index, max_doppler_hz);
    link* next = d_links.data();
    for (std::size_t path = 0; path < d_model.paths.size(); ++path)
        for (std::size_t tx = 0; tx < d_model.tx_antennas; ++tx)
            for (std::size_t rx = 0; rx < d_model.rx_antennas; ++rx)
                draw_link(index, path, tx, rx, *next++);
    set_max_doppler(max_doppler_hz);
}

void channel_draw::draw_geometry(std::uint64_t index, double max_doppler_hz)
{
    random_stream random(d_seed, stream_use::geometry, { index });
    const bool on_grid = d_model.grid_hz > 0;
    const auto shift_hz = [&](std::size_t path) {
        return doppler_hz(path, d_arrival_cosines[path], max_doppler_hz);
    };
    for (int attempt = 0; attempt < max_geometry_draws; ++attempt) {
        bool coincide = false;
        for (std::size_t p = 0; p < d_model.paths.size(); ++p) {
            const path_model& path = d_model.paths[p];
            const double share = random.uniform();
            d_delays[p] = on_grid
                              ? std::round(path.delay_samples) +
                                    std::floor(share * (std::floor(path.delay_range_samples) + 1))
                              : path.delay_samples + share * path.delay_range_samples;
            d_arrival_cosines[p] =
                path.arrival_cosine.value_or(std::cos(two_pi * random.uniform()));
            // A profile's taps may coincide, and then add up.
            for (std::size_t other = 0; on_grid && path.delay_range_samples > 0 && other < p;
                 ++other)
                coincide |= d_delays[other] == d_delays[p] && shift_hz(other) == shift_hz(p);
        }
        if (!coincide)
            return;
    }
}

void channel_draw::draw_link(std::uint64_t index, std::size_t p, std::size_t tx, std::size_t rx,
                             link& out) const
{
    const path_model& path = d_model.paths[p];
    random_stream random(d_seed, stream_use::gain, { index, p, tx, rx });
    out.sinusoids = path.law == gain_law::jakes ? jakes_sinusoids : 1;
    out.is_paired = path.law == gain_law::jakes && path.doppler_offset_hz == 0;
    out.amplitude = std::sqrt(path.power / double(out.sinusoids));
    out.arrival_cosine[0] = d_arrival_cosines[p];
    for (std::size_t i = 0; i < out.sinusoids; ++i)
        out.phase_cycles[i] = random.uniform();

    if (path.law == gain_law::rayleigh) {
        out.amplitude *= std::sqrt(-std::log(1 - random.uniform()));
    } else if (path.law == gain_law::fixed) {
        const auto gain = path.gains[tx * d_model.rx_antennas + rx];
        out.amplitude *= std::abs(gain);
        out.phase_cycles[0] = std::arg(gain) / two_pi;
    } else if (path.law == gain_law::jakes) {
        // Near 0 or half a spacing, mirrored angles would share a frequency.
        const auto spacing = turn(1.0 / jakes_sinusoids);
        auto direction = turn((0.1 + 0.3 * random.uniform()) / jakes_sinusoids);
        for (std::size_t i = 0; i < jakes_sinusoids / 2; ++i) {
            out.arrival_cosine[i] = direction.real();
            out.arrival_cosine[i + jakes_sinusoids / 2] = -direction.real();
            direction *= spacing;
        }
    }
}

double channel_draw::doppler_hz(std::size_t path, double arrival_cosine,
                                double max_doppler_hz) const
{
    const double hz = d_model.paths[path].doppler_offset_hz + arrival_cosine * max_doppler_hz;
    return d_model.grid_hz > 0 ? std::rint(hz / d_model.grid_hz) * d_model.grid_hz : hz;
}

void channel_draw::set_max_doppler(double max_doppler_hz)
{
    const std::size_t pairs = d_model.tx_antennas * d_model.rx_antennas;
    for (std::size_t n = 0; n < d_links.size(); ++n) {
        link& each = d_links[n];
        for (std::size_t i = 0; i < each.sinusoids; ++i)
            each.doppler_cycles_per_sample[i] =
                doppler_hz(n / pairs, each.arrival_cosine[i], max_doppler_hz) /
                d_model.sample_rate_hz;
    }
}

void channel_draw::advance(std::size_t samples)
{
    for (link& each : d_links)
        for (std::size_t i = 0; i < each.sinusoids; ++i) {
            const double phase = each.cycles_at(i, samples);
            each.phase_cycles[i] = phase - double(std::int32_t(phase));
        }
}

bool channel_draw::is_correlated(std::size_t path) const
{
    const gain_law law = d_model.paths[path].law;
    return (law == gain_law::rayleigh || law == gain_law::jakes) &&
           (d_model.tx_correlation > 0 || d_model.rx_correlation > 0);
}

void channel_draw::list_rays(std::vector<ray>& rays) const
{
    rays.clear();
    const std::size_t receivers = d_model.rx_antennas, pairs = d_model.tx_antennas * receivers;
    for (std::size_t path = 0; path < d_model.paths.size(); ++path)
        for (std::size_t to = 0; to < pairs; ++to) {
            const std::size_t tx = to / receivers, rx = to % receivers;
            for (std::size_t from = is_correlated(path) ? 0 : to; from <= to; ++from) {
                if (from % receivers > rx)
                    continue;
                const link& source = d_links[path * pairs + from];
                double amplitude = source.amplitude;
                if (is_correlated(path))
                    amplitude *= mixing_weight(d_model.tx_correlation, tx, from / receivers) *
                                 mixing_weight(d_model.rx_correlation, rx, from % receivers);
                for (std::size_t i = 0; i < source.sinusoids; ++i)
                    rays.push_back({ tx, rx, d_delays[path], source.doppler_cycles_per_sample[i],
                                     amplitude * turn(source.phase_cycles[i]) });
            }
        }
}

} // namespace dsp
} // namespace gr::cdds
