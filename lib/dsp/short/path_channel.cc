// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/short/path_channel.h"

#include "dsp/simd/vector_kernels.h"

#include <volk/volk.h>

#include <numeric>

namespace gr::cdds::dsp {
namespace {

constexpr int block = 16;
constexpr std::size_t most_paths = 256;
/// In samples. Beyond it the raised cosine holds a thousandth of its energy.
constexpr int pulse_reach = 5;
/// The tables have this many entries for each sample, or half bin.
constexpr int table_steps = 32;
/// The energy that a path of gain 1 puts on a map of half cells, beyond the noise's. It is 3.75 on
/// an endless map, and this on `urllc`'s, as measured in white noise from −6 to 0 dB.
constexpr float map_energy = 3.5f;
/// In nats, for a path to be taken: about the logarithm of the places that the noise can try.
constexpr float least_evidence = 7;

double sinc(double x) { return x == 0 ? 1 : std::sin(two_pi / 2 * x) / (two_pi / 2 * x); }

float look_up(const std::vector<float>& table, float at)
{
    return table[std::size_t(std::abs(at) * table_steps + 0.5f)];
}

/// Lagrange's cubic, which delays a signal of two samples a symbol.
float interpolator(float at)
{
    const float x = std::abs(at);
    return x < 1 ? (1 - x * x) * (2 - x) / 2 : x < 2 ? (1 - x) * (2 - x) * (3 - x) / 6 : 0;
}

/// Of a signal in rows, from `first` on: the row of the sample `at` of every block.
float* row_at(row_set& signal, std::size_t first, int at, int bits)
{
    return signal[first + std::size_t(at & ((1 << bits) - 1))] + (at >> bits);
}

} // namespace

path_channel::path_channel(const burst_layout& frame, std::size_t antennas)
    : d_model(frame.model),
      d_size(frame.size),
      d_blocks(d_size / block),
      d_antennas(antennas),
      d_lags(2 * frame.model.taps - 1),
      d_dopplers(4 * std::size_t(frame.window.doppler)),
      d_first_lag(2 * frame.model.first_tap),
      d_comb(int(frame.doppler_span + 1.5)),
      d_heard(antennas * 2 * block, d_blocks),
      d_sent(block, d_blocks),
      d_left(antennas * 2 * block, d_blocks),
      d_matched(1, d_blocks),
      d_transform(d_blocks, d_dopplers),
      d_map(antennas * d_lags, d_dopplers),
      d_tones(most_paths, d_blocks),
      d_taps{ { antennas * d_lags, d_blocks }, { antennas * d_lags, d_blocks } },
      d_powers((d_lags + 1) * d_dopplers),
      d_sums(d_powers),
      d_shape(d_map.shape.width),
      d_scratch(2 * std::max(d_map.shape.split, most_paths))
{
    for (std::size_t i = 0; i <= table_steps * (d_dopplers + pulse_reach + 1); ++i) {
        const double t = double(i) / (2 * table_steps);
        d_sinc.push_back(float(sinc(t)));
        d_raised_cosine.push_back(
            float(sinc(t) * two_pi / 8 * (sinc(t / 4 + 0.5) + sinc(t / 4 - 0.5))));
    }
    for (const int comb : { 1, d_comb }) {
        add_pattern({ cell() }, comb);
        add_pattern(frame.steps, comb);
    }
    for (std::size_t b = 0; b < d_blocks; ++b)
        for (std::size_t j = 0; j < d_dopplers; ++j)
            d_transform.set(b, j,
                            sample(turn((double(d_dopplers / 2) - double(j)) / 2 *
                                        ((double(b) + 0.5) / double(d_blocks) - 0.5))));
}

void path_channel::add_pattern(const std::vector<cell>& steps, int comb)
{
    cell least = steps[0], most;
    for (const cell step : steps)
        least = { std::min(least.doppler, step.doppler), std::min(least.delay, step.delay) };
    pattern own{ {}, {}, comb > 1, {} };
    for (const cell step : steps) {
        const cell at{ own.is_combed ? 0 : 2 * (step.doppler - least.doppler),
                       2 * (step.delay - least.delay) };
        const std::size_t offset = std::size_t(at.delay) * d_dopplers + std::size_t(at.doppler);
        if (std::count(own.offsets.begin(), own.offsets.end(), offset))
            continue;
        own.offsets.push_back(offset);
        for (int tooth = 0; tooth < comb; ++tooth)
            own.steps.push_back({ at.doppler + 2 * tooth, at.delay });
        most = { std::max(most.doppler, own.steps.back().doppler), std::max(most.delay, at.delay) };
    }
    const int lags = int(d_lags) - most.delay - pulse_reach,
              dopplers = int(d_dopplers) - most.doppler - 1;
    require(lags > pulse_reach && dopplers > 1, "the steps do not fit the burst's window");
    own.is_inside.resize(std::size_t(lags) * d_dopplers);
    for (std::size_t lag = pulse_reach; lag < std::size_t(lags); ++lag)
        std::fill_n(&own.is_inside[lag * d_dopplers + 1], dopplers - 1, 1.f);
    if (d_patterns.empty() || d_patterns.back().steps.size() != own.steps.size() ||
        d_patterns.back().is_combed != own.is_combed)
        d_patterns.push_back(std::move(own));
}

void path_channel::hear(const sample* window)
{
    for (std::size_t row = 0; row < d_antennas * 2 * block; ++row) {
        const sample* from = window + (row / (2 * block) * 2 + row % 2) * d_size + row / 2 % block;
        for (std::size_t b = 0; b < d_blocks; ++b)
            d_heard.set(row, b, from[b * block]);
        d_heard.wrap(row);
    }
}

void path_channel::load(const sample* symbols)
{
    for (std::size_t row = 0; row < block; ++row) {
        for (std::size_t b = 0; b < d_blocks; ++b)
            d_sent.set(row, b, symbols[b * block + row]);
        d_sent.wrap(row);
    }
}

void path_channel::correlate(const sample* sent)
{
    load(sent);
    d_map_noise = 1 / energy(sent, d_size);
    d_terms.resize(block);
    for (std::size_t row = 0; row < d_antennas * d_lags; ++row) {
        const int lag = d_first_lag + int(row % d_lags);
        float* heard = d_heard[row / d_lags * 2 * block + std::size_t(lag & 1)];
        for (int n = 0; n < block; ++n, heard += 4 * d_heard.shape.split)
            d_terms[std::size_t(n)] = { row_at(d_sent, 0, n - (lag >> 1), 4), heard };
        d_kernels.add_products(d_sent.shape, d_terms.data(), block, true, d_map_noise, nullptr,
                               d_matched[0]);
        d_kernels.combine(d_map.shape, d_transform[0], d_blocks, d_matched[0],
                          d_matched.shape.split, d_map[row]);
    }
}

float path_channel::signal_share(std::size_t antenna)
{
    const float sum = energy(reinterpret_cast<const sample*>(d_map[antenna * d_lags]),
                             d_lags * d_map.shape.split - block);
    return (sum - float(d_lags * d_dopplers) * d_map_noise) / map_energy;
}

float path_channel::power(const group& own, std::size_t lag, std::size_t doppler)
{
    float sum = 0;
    for (const cell step : own.kind->steps)
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            sum += std::norm(d_map.get(rx * d_lags + lag + std::size_t(step.delay),
                                       doppler + std::size_t(step.doppler)));
    return sum;
}

void path_channel::shape_doppler(const path& own)
{
    for (std::size_t j = 0; j < d_dopplers; ++j)
        d_shape[j] = look_up(d_sinc, float(j) - own.doppler);
}

void path_channel::add_to_map(const path& own, float sign)
{
    const std::size_t width = d_map.shape.width, split = d_map.shape.split;
    const auto first = std::size_t(own.lag) + 1 - pulse_reach;
    for (std::size_t lag = first; lag < first + 2 * pulse_reach; ++lag)
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            const sample gain =
                sign * look_up(d_raised_cosine, float(lag) - own.lag) * own.gains[rx];
            float* __restrict re = d_map[rx * d_lags + lag], * __restrict im = re + split;
            for (std::size_t j = 0; j < width; ++j) {
                re[j] += gain.real() * d_shape[j];
                im[j] += gain.imag() * d_shape[j];
            }
        }
}

void path_channel::fit(const group& own)
{
    const std::size_t lag = own.lag, doppler = own.doppler;
    const auto vertex = [top = std::sqrt(power(own, lag, doppler))](float before, float after) {
        before = std::sqrt(before), after = std::sqrt(after);
        return std::clamp((after - before) / std::max(4 * top - 2 * (before + after), 1e-20f),
                          -0.9f, 0.9f);
    };
    const float fine_lag =
                    float(lag) + vertex(power(own, lag - 1, doppler), power(own, lag + 1, doppler)),
                fine_doppler = float(doppler) +
                               vertex(power(own, lag, doppler - 1), power(own, lag, doppler + 1));
    path* copy = &d_paths[own.first_path];
    for (const cell step : own.kind->steps) {
        copy->lag = fine_lag + float(step.delay);
        copy->doppler = fine_doppler + float(step.doppler);
        fit_gains(*copy++);
    }
}

void path_channel::fit_gains(path& own)
{
    shape_doppler(own);
    float weights[4 * pulse_reach] = {}, norm = 0;
    const auto first = std::size_t(own.lag) + 1 - pulse_reach;
    for (std::size_t i = 0; i < 2 * pulse_reach; ++i) {
        weights[i] = look_up(d_raised_cosine, float(first + i) - own.lag);
        norm += weights[i] * weights[i];
    }
    const auto along = [&](const float* values) {
        return std::inner_product(d_shape.data(), d_shape.data() + d_dopplers, values, 0.f);
    };
    norm *= along(d_shape.data());
    for (std::size_t rx = 0; rx < d_antennas; ++rx) {
        d_kernels.combine(d_map.shape, d_map[rx * d_lags + first], 2 * pulse_reach, weights,
                          2 * pulse_reach, d_scratch.data());
        own.gains[rx] =
            sample(along(d_scratch.data()), along(&d_scratch[d_map.shape.split])) / norm;
    }
    add_to_map(own, -1);
}

std::optional<path_channel::group> path_channel::strongest_group(bool prefers_steady)
{
    const std::size_t width = d_dopplers;
    std::fill(d_powers.begin(), d_powers.end(), 0.f);
    for (std::size_t rx = 0; rx < d_antennas; ++rx)
        for (std::size_t lag = 0; lag < d_lags; ++lag) {
            float* __restrict powers = &d_powers[lag * width];
            const float *re = d_map[rx * d_lags + lag], *im = re + d_map.shape.split;
            for (std::size_t j = 0; j < width; ++j)
                powers[j] += re[j] * re[j] + im[j] * im[j];
        }
    const auto add_shifted = [](const float* from, std::size_t count, float* __restrict sums) {
        for (std::size_t i = 0; i < count; ++i)
            sums[i] += from[i];
    };
    d_combed = d_powers;
    for (int tooth = 1; tooth < d_comb; ++tooth)
        add_shifted(d_powers.data() + 2 * tooth, d_lags * width, d_combed.data());
    std::optional<group> best;
    float most_evidence = 0;
    for (const pattern& kind : d_patterns) {
        const std::size_t count = kind.is_inside.size();
        float* sums = d_sums.data();
        std::fill_n(sums, count, 0.f);
        for (const std::size_t offset : kind.offsets)
            add_shifted(&(kind.is_combed ? d_combed : d_powers)[offset], count, sums);
        volk_32f_x2_multiply_32f(sums, sums, kind.is_inside.data(), unsigned(count));
        std::uint32_t top = 0;
        volk_32f_index_max_32u(&top, sums, unsigned(count));
        // The log-likelihood ratio of Rayleigh gains of this mean power, against noise alone.
        const auto gains = float(kind.steps.size() * d_antennas);
        const float ratio = sums[top] / (gains * d_map_noise),
                    evidence = gains * (ratio - 1 - std::log(ratio));
        // A comb over two steady paths of one delay has up to twice the evidence of either.
        const float merit = evidence / (kind.is_combed && prefers_steady ? 2 : 1);
        if (ratio > 1 && evidence > least_evidence && merit > most_evidence &&
            d_paths.size() + kind.steps.size() <= most_paths) {
            most_evidence = merit;
            best = { &kind, top / width, top % width, d_paths.size() };
        }
    }
    return best;
}

std::size_t path_channel::find_paths(bool prefers_steady)
{
    d_paths.clear();
    d_groups.clear();
    while (const auto next = strongest_group(prefers_steady)) {
        d_paths.resize(d_paths.size() + next->kind->steps.size());
        fit(d_groups.emplace_back(*next));
    }
    for (const group& own : d_groups) {
        path *const first = &d_paths[own.first_path], *const end = first + own.kind->steps.size();
        // It was fitted while the weaker ones still disturbed it.
        for (path* copy = first; copy < end; ++copy) {
            shape_doppler(*copy);
            add_to_map(*copy, 1);
        }
        fit(own);
        float strength = 1e-20f;
        for (path* copy = first; copy < end; ++copy)
            strength += energy(copy->gains, d_antennas);
        // Wiener's share, less what choosing the best place has added to the noise.
        const auto gains = float(own.kind->steps.size() * d_antennas);
        const float noise = d_map_noise * (gains + std::sqrt(gains) + 1);
        for (path* copy = first; copy < end; ++copy)
            for (sample& gain : copy->gains)
                gain *= std::max(1 - noise / strength, 0.f);
    }
    std::sort(d_paths.begin(), d_paths.end(),
              [](const path& a, const path& b) { return a.lag < b.lag; });
    for (std::size_t i = 0; i < d_paths.size(); ++i) {
        const double bins = (d_paths[i].doppler - double(d_dopplers / 2)) / 2;
        const sample step(turn(bins / double(d_blocks)));
        sample tone(turn(bins * (0.5 / double(d_blocks) - 0.5)));
        for (std::size_t b = 0; b < d_blocks; ++b, tone *= step)
            d_tones.set(i, b, tone);
    }
    d_used_rows[0].clear();
    d_used_rows[1].clear();
    for (std::size_t rx = 0; rx < d_antennas; ++rx)
        make_taps(rx, false);
    return d_paths.size();
}

void path_channel::make_taps(std::size_t antenna, bool has_pulses)
{
    row_set& taps = d_taps[has_pulses];
    const float reach = has_pulses ? pulse_reach : 2;
    for (std::size_t lag = 0, first = 0; lag < d_lags; ++lag) {
        while (first < d_paths.size() && d_paths[first].lag <= float(lag) - reach)
            ++first;
        std::size_t count = 0;
        for (; first + count < d_paths.size(); ++count) {
            const path& own = d_paths[first + count];
            const float apart = own.lag - float(lag);
            if (apart >= reach)
                break;
            const sample weight = own.gains[antenna] * (has_pulses ? look_up(d_raised_cosine, apart)
                                                                   : interpolator(apart));
            d_scratch[count] = weight.real();
            d_scratch[most_paths + count] = weight.imag();
        }
        if (!count)
            continue;
        const std::size_t row = antenna * d_lags + lag;
        d_kernels.combine(taps.shape, d_tones[first], count, d_scratch.data(), most_paths,
                          taps[row]);
        taps.wrap(row);
        d_used_rows[has_pulses].push_back(row);
    }
}

void path_channel::match(bool uses_heard, const sample* sent, sample* out)
{
    if (sent) {
        load(sent);
        if (d_used_rows[1].empty())
            for (std::size_t rx = 0; rx < d_antennas; ++rx)
                make_taps(rx, true);
    }
    for (std::size_t row = 0; sent && row < d_antennas * 2 * block; ++row) {
        const std::size_t first_tap = row / (2 * block) * d_lags;
        d_terms.clear();
        for (const std::size_t tap : d_used_rows[1])
            if (const int at = int(row % (2 * block)) - d_first_lag - int(tap - first_tap);
                tap - first_tap < d_lags && !(at & 1))
                d_terms.emplace_back(d_taps[1][tap], row_at(d_sent, 0, at >> 1, 4));
        d_kernels.add_products(d_left.shape, d_terms.data(), d_terms.size(), false, -1,
                               uses_heard ? d_heard[row] : nullptr, d_left[row]);
        d_left.wrap(row);
    }
    for (std::size_t n = 0; n < block; ++n) {
        d_terms.clear();
        std::size_t rx = 0;
        for (const std::size_t tap : d_used_rows[0]) {
            while (tap >= (rx + 1) * d_lags)
                ++rx;
            const int at = 2 * int(n) + d_first_lag + int(tap - rx * d_lags);
            d_terms.emplace_back(d_taps[0][tap] + (at >> 5),
                                 row_at(sent ? d_left : d_heard, rx * 2 * block, at, 5));
        }
        d_kernels.add_products(d_left.shape, d_terms.data(), d_terms.size(), true, 1, nullptr,
                               d_matched[0]);
        for (std::size_t b = 0; b < d_blocks; ++b)
            out[b * block + n] = d_matched.get(0, b);
    }
}

float path_channel::gain()
{
    d_terms.clear();
    for (const std::size_t tap : d_used_rows[0])
        d_terms.emplace_back(d_taps[0][tap], d_taps[1][tap]);
    d_kernels.add_products(d_left.shape, d_terms.data(), d_terms.size(), true, 1, nullptr,
                           d_matched[0]);
    return std::accumulate(d_matched[0], d_matched[0] + d_blocks, 0.f) / float(d_blocks);
}

void path_channel::describe(std::size_t antenna, float scale, std::vector<sample>& coefficients)
{
    const auto& used = d_used_rows[1];
    for (std::size_t row = antenna * d_lags; row < (antenna + 1) * d_lags; row += 2)
        for (std::size_t function = 0; function < d_model.functions(); ++function) {
            sample sum;
            if (std::binary_search(used.begin(), used.end(), row))
                for (std::size_t b = 0; b < d_blocks; ++b)
                    sum += d_taps[1].get(row, b) *
                           d_model.basis[function * d_size + b * block + block / 2];
            coefficients.push_back(sum * scale / float(d_blocks));
        }
}

} // namespace gr::cdds::dsp
