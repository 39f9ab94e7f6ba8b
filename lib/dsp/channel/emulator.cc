// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/emulator.h"

#include <algorithm>
#include <cstring>

namespace gr::cdds::dsp {
namespace {

constexpr double light_speed_kmh = 299792458 * 3.6;
constexpr std::size_t span_samples = fading_kernels::span_samples;
constexpr std::size_t span_floats = fading_kernels::span_floats;

constexpr std::size_t merged_floats = 2 * fading_kernels::cubic_values;
/// A merged lag costs about as much as this many taps of a lone path, and a path's gain too.
constexpr std::size_t taps_per_lag = 3;

std::size_t history_samples(const channel_model& model)
{
    double longest = 0;
    for (const path_model& path : model.paths)
        longest = std::max(longest, path.delay_samples + path.delay_range_samples);
    return round_up(std::size_t(longest) + model.latency_samples + delay_filter::max_taps, 16);
}

/// The longest span that cubics can draw every Jakes path over, or 0 if there is none.
std::size_t smooth_span(const channel_model& model, double max_doppler_hz)
{
    double fastest_hz = 0;
    for (const path_model& path : model.paths)
        if (path.law == gain_law::jakes)
            fastest_hz = std::max(fastest_hz, std::abs(path.doppler_offset_hz) + max_doppler_hz +
                                                  model.grid_hz);
    for (std::size_t span = span_samples; span >= fading_kernels::least_smooth_span; span /= 2)
        if (M_PI * fastest_hz / model.sample_rate_hz * double(span) <=
            fading_kernels::max_half_span_radians)
            return span;
    return 0;
}

} // namespace

emulator::emulator(const channel_model& model, double snr_db, double signal_power,
                   std::uint64_t seed)
    : d_kernels(best_fading_kernels()),
      d_draw(model, seed),
      d_signal_power(in_range("signal_power", signal_power, 1e-20, 1e20)),
      d_max_doppler_hz(model.max_doppler_hz),
      d_filters(model.paths.size()),
      d_tones(model.paths.size() * span_floats),
      d_gains(model.paths.size() * model.tx_antennas * model.rx_antennas * span_floats),
      d_sums(model.rx_antennas * span_floats),
      d_merged(model.tx_antennas * model.rx_antennas * model.paths.size() *
               (delay_filter::max_taps / taps_per_lag + 2) * merged_floats),
      d_history(history_samples(model)),
      d_line_length(2 * d_history + 4 * span_samples),
      d_line_position(d_history),
      d_lines(model.tx_antennas * 2 * d_line_length)
{
    set_snr_db(snr_db);
    for (std::size_t rx = 0; rx < model.rx_antennas; ++rx)
        d_noise.emplace_back(seed, rx);
}

void emulator::redraw()
{
    d_span_length = d_span_used;
    end_span();
    d_samples_into_draw = 0;
}

void emulator::set_snr_db(double snr_db)
{
    d_noise_power = d_signal_power * std::pow(10, -in_range("snr_db", snr_db, -100, INFINITY) / 10);
}

void emulator::set_max_doppler_hz(double hz)
{
    d_max_doppler_hz = in_range("max_doppler_hz", hz, 0, model().sample_rate_hz / 2);
    d_speed_changed = true;
}

void emulator::set_speed_kmh(double kmh)
{
    const double hz_per_kmh = model().carrier_hz / light_speed_kmh;
    const double most_hz = model().sample_rate_hz / 2;
    set_max_doppler_hz(
        std::min(hz_per_kmh * in_range("speed_kmh", kmh, 0, most_hz / hz_per_kmh), most_hz));
}

void emulator::list_rays(std::vector<ray>& rays)
{
    if (!d_span_length)
        begin_span();
    d_draw.list_rays(rays);
    for (ray& each : rays)
        each.gain *= turn(each.doppler_cycles_per_sample * double(d_span_used));
}

void emulator::process(const sample* const* in, sample* const* out, std::size_t count)
{
    for (std::size_t done = 0; done < count;) {
        if (!d_span_length)
            begin_span();
        const std::size_t take = std::min(count - done, d_span_length - d_span_used);
        run(in, out, done, take);
        done += take;
        d_span_used += take;
        if (d_span_used == d_span_length)
            end_span();
    }
}

void emulator::begin_span()
{
    const std::uint64_t period = model().redraw_samples;
    const bool redraw = d_samples_into_draw == 0;
    if (redraw || (d_speed_changed && !period)) {
        if (redraw)
            d_draw.draw(d_draws++, d_max_doppler_hz);
        else
            d_draw.set_max_doppler(d_max_doppler_hz);
        d_speed_changed = false;
        d_smooth_span = smooth_span(model(), d_max_doppler_hz);
        d_span_limit = d_smooth_span ? d_smooth_span : span_samples;
        if (period)
            d_span_limit = std::min<std::uint64_t>(d_span_limit, period);
        for (std::size_t path = 0; path < d_filters.size(); ++path) {
            d_filters[path] =
                delay_filter(d_draw.delay_samples(path) + double(model().latency_samples));
            if (model().paths[path].law != gain_law::jakes)
                d_kernels.tone(d_draw.at(path, 0, 0).doppler_cycles_per_sample[0], d_span_limit,
                               &d_tones[path * span_floats]);
        }
        plan_merging();
    }
    std::fill(d_merged.data(), merged(model().tx_antennas, 0), 0.f);
    d_span_length =
        period ? std::min<std::uint64_t>(d_span_limit, period - d_samples_into_draw) : d_span_limit;
    for (std::size_t path = 0; path < d_filters.size(); ++path)
        render_gains(path);
}

void emulator::plan_merging()
{
    std::size_t first = SIZE_MAX, end = 0, cost_alone = 0;
    for (std::size_t path = 0; path < d_filters.size(); ++path)
        if (model().paths[path].law == gain_law::jakes) {
            first = std::min(first, d_filters[path].first_lag);
            end = std::max(end, d_filters[path].first_lag + d_filters[path].length);
            cost_alone += d_filters[path].length + taps_per_lag;
        }
    const bool pays =
        cost_alone && d_smooth_span == span_samples && (end - first) * taps_per_lag <= cost_alone;
    d_first_merged_lag = first;
    d_merged_lags = pays ? end - first : 0;
}

bool emulator::is_merged(std::size_t path) const
{
    return d_merged_lags && model().paths[path].law == gain_law::jakes;
}

float* emulator::merged(std::size_t tx, std::size_t rx)
{
    return d_merged.data() + (tx * model().rx_antennas + rx) * d_merged_lags * merged_floats;
}

void emulator::end_span()
{
    d_draw.advance(d_span_length);
    d_samples_into_draw += d_span_length;
    if (d_samples_into_draw == model().redraw_samples)
        d_samples_into_draw = 0;

    d_line_position += d_span_length;
    if (d_line_position + span_samples > d_line_length) {
        for (std::size_t start = 0; start < d_lines.size(); start += d_line_length)
            std::memmove(&d_lines[start], &d_lines[start + d_line_position - d_history],
                         d_history * sizeof(float));
        d_line_position = d_history;
    }
    d_span_length = d_span_used = 0;
}

float* emulator::gains(std::size_t path, std::size_t tx, std::size_t rx)
{
    return &d_gains[((path * model().tx_antennas + tx) * model().rx_antennas + rx) * span_floats];
}

void emulator::render_gains(std::size_t path)
{
    const bool as_cubics = model().paths[path].law == gain_law::jakes && d_smooth_span;
    const std::size_t count = as_cubics ? fading_kernels::cubic_values : d_span_length;
    const bool correlated = d_draw.is_correlated(path);
    for (std::size_t tx = 0; tx < model().tx_antennas; ++tx) {
        for (std::size_t rx = 0; rx < model().rx_antennas; ++rx) {
            const channel_draw::link& link = d_draw.at(path, tx, rx);
            float* span = gains(path, tx, rx);
            if (as_cubics)
                d_kernels.jakes(link, d_smooth_span, span);
            else if (link.sinusoids > 1)
                d_kernels.jakes_exact(link, count, span);
            else
                d_kernels.scale(&d_tones[path * span_floats],
                                sample(link.amplitude * turn(link.phase_cycles[0])), count, span);
            if (correlated && rx)
                d_kernels.correlate(gains(path, tx, rx - 1), float(model().rx_correlation), count,
                                    span);
        }
        for (std::size_t rx = 0; correlated && tx && rx < model().rx_antennas; ++rx)
            d_kernels.correlate(gains(path, tx - 1, rx), float(model().tx_correlation), count,
                                gains(path, tx, rx));
    }

    const delay_filter& filter = d_filters[path];
    for (std::size_t tx = 0; as_cubics && tx < model().tx_antennas; ++tx)
        for (std::size_t rx = 0; rx < model().rx_antennas; ++rx)
            if (is_merged(path))
                d_kernels.merge_path(gains(path, tx, rx), filter,
                                     merged(tx, rx) +
                                         (filter.first_lag - d_first_merged_lag) * merged_floats);
            else
                d_kernels.draw_cubics(d_smooth_span, gains(path, tx, rx));
}

void emulator::run(const sample* const* in, sample* const* out, std::size_t done, std::size_t count)
{
    const std::size_t begin = d_span_used, end = begin + count;
    for (std::size_t start = 0; start < d_sums.size(); start += span_samples)
        std::fill_n(&d_sums[start + begin], count, 0.f);

    for (std::size_t tx = 0; tx < model().tx_antennas; ++tx) {
        float* line = &d_lines[tx * 2 * d_line_length + d_line_position];
        d_kernels.split(in[tx] + done, count, line + begin, d_line_length);
        for (std::size_t path = 0; path < d_filters.size(); ++path)
            if (!is_merged(path))
                d_kernels.add_path(line, d_line_length, d_filters[path], gains(path, tx, 0),
                                   model().rx_antennas, begin, end, d_sums.data());
        for (std::size_t rx = 0; d_merged_lags && rx < model().rx_antennas; ++rx)
            d_kernels.add_merged(line - d_first_merged_lag, d_line_length, merged(tx, rx),
                                 d_merged_lags, begin, end, &d_sums[rx * span_floats]);
    }
    for (std::size_t rx = 0; rx < model().rx_antennas; ++rx) {
        d_kernels.join(&d_sums[rx * span_floats + begin], span_samples, count, out[rx] + done);
        if (d_noise_power > 0)
            d_noise[rx].add_to(out[rx] + done, count, float(d_noise_power));
    }
}

} // namespace gr::cdds::dsp
