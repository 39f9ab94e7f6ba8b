// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/emulator.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::cdds::dsp {
namespace {

constexpr double light_speed_kmh = 299792458 * 3.6;
constexpr std::size_t span_samples = fading_kernels::span_samples;
constexpr std::size_t span_floats = fading_kernels::span_floats;

constexpr std::size_t series_floats = fading_kernels::series_floats;
constexpr std::size_t longest_series_samples = 16384;
/// A series this long has its gains evaluated as the paths are filtered.
constexpr std::size_t fused_series_samples =
    series_pieces::count * path_kernels::least_piece_samples;
/// The draw's phases are moved on only this often.
constexpr std::size_t most_draw_lag_samples = 1 << 16;
/// A path with a fractional delay costs about as much as this many merged lags.
constexpr std::size_t lags_per_filter = 3;

std::size_t history_samples(const channel_model& model)
{
    const auto longest = std::size_t(model.longest_delay_samples());
    return round_up(longest + model.latency_samples + delay_filter::max_taps, 16);
}

double fastest_jakes_radians_per_sample(const channel_model& model, double max_doppler_hz)
{
    double fastest_hz = 0;
    for (const path_model& path : model.paths)
        if (path.law == gain_law::jakes)
            fastest_hz = std::max(fastest_hz, std::abs(path.doppler_offset_hz) + max_doppler_hz +
                                                  model.grid_hz);
    return two_pi * fastest_hz / model.sample_rate_hz;
}

/// The longest that follows such fading, or 0 if there is none.
std::size_t series_samples(double radians_per_sample)
{
    for (std::size_t length = longest_series_samples;
         length >= fading_kernels::least_series_samples; length /= 2) {
        // A long series is cheap, so it can afford to be 24 dB more exact.
        const double share = length > fused_series_samples ? 0.5 : 1;
        if (radians_per_sample * double(length) / 2 <=
            share * fading_kernels::max_half_series_radians)
            return length;
    }
    return 0;
}

} // namespace

emulator::emulator(const channel_model& model, double snr_db, double signal_power,
                   std::uint64_t seed)
    : d_fading(best_fading_kernels()),
      d_paths(best_path_kernels()),
      d_draw(model, seed),
      d_max_doppler_hz(model.max_doppler_hz),
      d_filters(model.paths.size()),
      d_tones(model.paths.size() * span_floats),
      d_spans(d_tones.size() * model.tx_antennas * model.rx_antennas),
      d_series(d_spans.size() / span_floats * series_floats),
      d_sums(model.rx_antennas * span_floats),
      d_merged(d_series.size() * lags_per_filter),
      d_history(history_samples(model)),
      d_row_floats(round_up(d_history / 2 + 2 * span_samples, 32) + 16),
      d_line_position(d_history),
      d_lines(model.tx_antennas * delay_line::rows * d_row_floats)
{
    set_snr_db(snr_db);
    set_signal_power(signal_power);
    if (model.recorded)
        d_player.emplace(model, seed);
    for (std::size_t path = 0; path < model.paths.size(); ++path)
        if (model.paths[path].law == gain_law::jakes)
            d_jakes_paths.push_back(path);
    d_merged_paths.reserve(d_jakes_paths.size());
    for (std::size_t rx = 0; rx < model.rx_antennas; ++rx)
        d_noise.emplace_back(seed, rx);
}

void emulator::redraw()
{
    if (d_player)
        d_player->jump();
    d_span_length = d_span_used;
    end_span();
    d_samples_into_draw = 0;
}

void emulator::set_snr_db(double snr_db)
{
    d_noise_share = std::pow(10, -in_range("snr_db", snr_db, -100, INFINITY) / 10);
}

void emulator::set_signal_power(double power)
{
    d_signal_power = in_range("signal_power", power, 1e-20, 1e20);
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
    require(!d_player, "channel.taps has no rays to reveal: use an estimator that is not perfect.");
    if (!d_span_length)
        begin_span();
    d_draw.list_rays(rays);
    for (ray& each : rays)
        each.gain *=
            turn(each.doppler_cycles_per_sample * double(d_draw_lag_samples + d_span_used));
}

void emulator::process(const sample* const* in, sample* const* out, std::size_t count)
{
    if (d_player) {
        d_player->process(in, out, count);
        for (std::size_t rx = 0; noise_power() > 0 && rx < d_noise.size(); ++rx)
            d_noise[rx].add_to(out[rx], count, float(noise_power()));
        return;
    }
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
        if (redraw) {
            d_draw.draw(d_draws++, d_max_doppler_hz);
        } else {
            d_draw.advance(d_draw_lag_samples);
            d_draw.set_max_doppler(d_max_doppler_hz);
        }
        d_draw_lag_samples = d_samples_into_series = 0;
        d_speed_changed = false;
        plan_spans();
    }
    d_span_length =
        period ? std::min<std::uint64_t>(d_span_limit, period - d_samples_into_draw) : d_span_limit;
    if (d_series_samples && !d_samples_into_series)
        expand_series();
    for (std::size_t path = 0; path < d_filters.size(); ++path)
        if (has_spans(path))
            render_spans(path);
}

void emulator::plan_spans()
{
    const double radians = fastest_jakes_radians_per_sample(model(), d_max_doppler_hz);
    d_series_samples = series_samples(radians);
    d_half_series_radians = float(radians * double(d_series_samples) / 2);
    d_span_limit = d_series_samples ? std::min(d_series_samples, span_samples) : span_samples;
    if (model().redraw_samples)
        d_span_limit = std::min<std::uint64_t>(d_span_limit, model().redraw_samples);
    for (std::size_t path = 0; path < d_filters.size(); ++path) {
        d_filters[path] =
            delay_filter(d_draw.delay_samples(path) + double(model().latency_samples));
        if (model().paths[path].law != gain_law::jakes)
            d_fading.tone(d_draw.at(path, 0, 0).doppler_cycles_per_sample[0], d_span_limit,
                          &d_tones[path * span_floats]);
    }
    plan_merging();
}

/// Merges the early paths, as far as saves most.
void emulator::plan_merging()
{
    const auto end_of = [&](std::size_t path) {
        return d_filters[path].first_lag + d_filters[path].length;
    };
    std::sort(d_jakes_paths.begin(), d_jakes_paths.end(), [&](std::size_t a, std::size_t b) {
        return std::pair(end_of(a), a) < std::pair(end_of(b), b);
    });
    std::size_t first = SIZE_MAX, cost_alone = 0, most_saved = 0, merged_paths = 0;
    d_merged_lags = 0;
    for (std::size_t n = 0; d_series_samples >= fused_series_samples && n < d_jakes_paths.size();
         ++n) {
        const delay_filter& filter = d_filters[d_jakes_paths[n]];
        first = std::min(first, filter.first_lag);
        cost_alone += filter.length == 1 ? 1 : lags_per_filter;
        if (const std::size_t lags = end_of(d_jakes_paths[n]) - first;
            lags + most_saved < cost_alone) {
            most_saved = cost_alone - lags;
            merged_paths = n + 1;
            d_first_merged_lag = first;
            d_merged_lags = lags;
        }
    }
    d_merged_paths.assign(d_jakes_paths.data(), d_jakes_paths.data() + merged_paths);
}

void emulator::end_span()
{
    d_samples_into_draw += d_span_length;
    if (d_samples_into_draw == model().redraw_samples)
        d_samples_into_draw = 0;
    d_samples_into_series += d_span_length;
    if (d_samples_into_series >= d_series_samples)
        d_samples_into_series = 0;
    d_draw_lag_samples += d_span_length;
    if (d_draw_lag_samples >= most_draw_lag_samples)
        d_draw.advance(std::exchange(d_draw_lag_samples, 0));

    d_line_position += d_span_length;
    if (d_line_position + span_samples >= 4 * d_row_floats) {
        const std::size_t stale = (d_line_position - d_history) / 4;
        for (std::size_t row = 0; row < d_lines.size(); row += d_row_floats)
            std::memmove(&d_lines[row], &d_lines[row + stale], (d_history / 4 + 1) * sizeof(float));
        d_line_position -= 4 * stale;
    }
    d_span_length = d_span_used = 0;
}

bool emulator::has_series(std::size_t path) const
{
    return d_series_samples && model().paths[path].law == gain_law::jakes;
}

/// The pieces of a short series are shorter than a block, so its gains are drawn beforehand.
bool emulator::has_spans(std::size_t path) const
{
    return !has_series(path) || d_series_samples < fused_series_samples;
}

float* emulator::series(std::size_t path, std::size_t tx, std::size_t rx)
{
    return &d_series[((path * model().tx_antennas + tx) * model().rx_antennas + rx) *
                     series_floats];
}

float* emulator::spans(std::size_t path, std::size_t tx, std::size_t rx)
{
    return &d_spans[((path * model().tx_antennas + tx) * model().rx_antennas + rx) * span_floats];
}

float* emulator::merged(std::size_t tx, std::size_t rx)
{
    return d_merged.data() + (tx * model().rx_antennas + rx) * d_merged_lags * series_floats;
}

void emulator::expand_series()
{
    const std::size_t senders = model().tx_antennas, receivers = model().rx_antennas;
    for (const std::size_t path : d_jakes_paths) {
        for (std::size_t tx = 0; tx < senders; ++tx)
            for (std::size_t rx = 0; rx < receivers; ++rx)
                d_fading.jakes(d_draw.at(path, tx, rx), d_draw_lag_samples, d_series_samples,
                               d_half_series_radians, series(path, tx, rx));
        correlate(path, series(path), series_floats, series_floats);
    }
    for (std::size_t tx = 0; d_merged_lags && tx < senders; ++tx)
        for (std::size_t rx = 0; rx < receivers; ++rx)
            d_fading.merge(d_merged_paths, d_filters.data(), series(0, tx, rx),
                           senders * receivers * series_floats, d_first_merged_lag, d_merged_lags,
                           merged(tx, rx));
}

void emulator::render_spans(std::size_t path)
{
    for (std::size_t tx = 0; tx < model().tx_antennas; ++tx)
        for (std::size_t rx = 0; rx < model().rx_antennas; ++rx) {
            const channel_draw::link& link = d_draw.at(path, tx, rx);
            float* span = spans(path, tx, rx);
            if (has_series(path))
                d_fading.draw_series(series(path, tx, rx), d_series_samples, span);
            else if (link.sinusoids > 1)
                d_fading.jakes_exact(link, d_draw_lag_samples, d_span_length, span);
            else
                d_fading.scale(&d_tones[path * span_floats],
                               sample(link.amplitude * turn(link.cycles_at(0, d_draw_lag_samples))),
                               d_span_length, span);
        }
    if (!has_series(path))
        correlate(path, spans(path), span_floats,
                  2 * round_up(d_span_length, d_paths.block_samples));
}

/// Mixes `count` floats of each pair of antennas' independent gains, which lie `stride` apart.
void emulator::correlate(std::size_t path, float* first, std::size_t stride,
                         std::size_t count) const
{
    const std::size_t receivers = model().rx_antennas;
    for (std::size_t tx = 0; d_draw.is_correlated(path) && tx < model().tx_antennas; ++tx) {
        float* own = first + tx * receivers * stride;
        for (std::size_t rx = 1; rx < receivers; ++rx)
            d_fading.correlate(own + (rx - 1) * stride, float(model().rx_correlation), count,
                               own + rx * stride);
        for (std::size_t rx = 0; tx && rx < receivers; ++rx)
            d_fading.correlate(own + rx * stride - receivers * stride,
                               float(model().tx_correlation), count, own + rx * stride);
    }
}

void emulator::run(const sample* const* in, sample* const* out, std::size_t done, std::size_t count)
{
    const std::size_t receivers = model().rx_antennas, block = d_paths.block_samples;
    const span_part part{ d_span_used, d_span_used + count, d_samples_into_series,
                          d_series_samples / series_pieces::count };
    for (std::size_t rx = 0; rx < receivers; ++rx) {
        float* sums = &d_sums[rx * span_floats];
        std::fill(sums + 2 * (part.begin / block * block), sums + 2 * round_up(part.end, block),
                  0.f);
    }

    for (std::size_t tx = 0; tx < model().tx_antennas; ++tx) {
        const delay_line line{ &d_lines[tx * delay_line::rows * d_row_floats], d_row_floats,
                               d_line_position };
        d_paths.push(in[tx] + done, part.begin, count, line);
        for (std::size_t path = 0; path < d_filters.size(); ++path)
            if (has_spans(path))
                d_paths.add_with_spans(line, d_filters[path], spans(path, tx), receivers, part,
                                       d_sums.data());
        for (std::size_t n = d_merged_paths.size(); n < d_jakes_paths.size(); ++n)
            if (const std::size_t path = d_jakes_paths[n]; !has_spans(path))
                d_paths.add_with_series(line, d_filters[path], series(path, tx), receivers, part,
                                        d_sums.data());
        for (std::size_t rx = 0; d_merged_lags && rx < receivers; ++rx)
            d_paths.add_lags(line, d_first_merged_lag, d_merged_lags, merged(tx, rx), part,
                             &d_sums[rx * span_floats]);
    }
    for (std::size_t rx = 0; rx < receivers; ++rx) {
        d_paths.pull(&d_sums[rx * span_floats], part.begin, count, out[rx] + done);
        if (noise_power() > 0)
            d_noise[rx].add_to(out[rx] + done, count, float(noise_power()));
    }
}

} // namespace gr::cdds::dsp
