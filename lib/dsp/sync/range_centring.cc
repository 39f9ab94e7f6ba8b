// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/range_centring.h"

#include "dsp/thresholds.h"

namespace gr::cdds::dsp {
namespace {

constexpr double step_bins = 0.25;

} // namespace

range_centring::range_centring(const burst_layout& frame)
    : d_model(frame.model),
      d_size(frame.size),
      d_branch_delay(int(d_model.taps - d_model.branch_taps())),
      d_delay_span(float(frame.delay_span - d_branch_delay)),
      d_most_steps(int((frame.doppler_span / 2 + 1) / step_bins)),
      d_stride(round_up(d_model.functions(), matrix_kernels::padding / 2))
{
    // The turn must not make energy, which would pass for likelihood; hence the doubles.
    const std::size_t functions = d_model.functions();
    std::vector<std::complex<double>> sums(functions * functions);
    for (std::size_t n = 0; n < d_size; ++n) {
        const auto tone = turn(-step_bins * (double(n) / double(d_size) - 0.5)) / double(d_size);
        for (std::size_t to = 0; to < functions; ++to)
            for (std::size_t from = 0; from < functions; ++from)
                sums[to * functions + from] += tone * double(d_model.basis[to * d_size + n] *
                                                             d_model.basis[from * d_size + n]);
    }
    for (const bool is_down : { false, true }) {
        d_turns[is_down].resize(4 * functions * d_stride);
        const auto rows = reinterpret_cast<sample*>(d_turns[is_down].data());
        for (std::size_t i = 0; i < sums.size(); ++i) {
            sample* own = rows + 2 * (i % functions) * d_stride + i / functions;
            *own = sample(is_down ? sums[i] : std::conj(sums[i]));
            own[d_stride] = *own * sample(0, 1);
        }
    }
}

float range_centring::tap_power(const preamble_fit::result* fits, std::size_t antennas,
                                std::size_t tap) const
{
    const std::size_t stride = fits->coefficients.size() / d_model.taps;
    const auto tap_noise = float(4 * d_model.functions()) / float(d_size);
    float power = 0;
    for (const auto* fit = fits; fit < fits + antennas; ++fit)
        if (fit->noise_power > 0)
            power +=
                energy(&fit->coefficients[tap * stride], stride) / fit->noise_power - tap_noise;
    return std::max(power, 0.f);
}

int range_centring::to_other_branch(const preamble_fit::result* fits, std::size_t antennas) const
{
    float powers[2] = {};
    for (std::size_t tap = 0; d_branch_delay && tap < d_model.taps; ++tap)
        powers[tap / d_model.branch_taps()] += tap_power(fits, antennas, tap);
    const float least = silent_branch_share * (powers[0] + powers[1]);
    return d_branch_delay * ((powers[0] < least) - (powers[1] < least));
}

range_centring::delay_shift range_centring::in_delay(const preamble_fit::result* fits,
                                                     std::size_t antennas)
{
    const int reach = d_branch_delay - d_model.first_tap;
    const auto outside = [&](int delay) {
        return std::max({ float(-delay) - 0.25f, float(delay) - d_delay_span - 0.25f, 0.f });
    };
    d_costs.assign(std::size_t(2 * reach + 1), 0);
    float total = 0;
    for (std::size_t tap = 0; tap < d_model.taps; ++tap) {
        const float power = tap_power(fits, antennas, tap);
        total += power;
        for (int shift = -reach; power > 0 && shift <= reach; ++shift) {
            // A path within the range puts about 1 / (1 + 10 x³) of its power x symbols outside it.
            const int delay = d_model.first_tap + int(tap) - shift;
            const float x = std::min(outside(delay), outside(delay - d_branch_delay));
            d_costs[std::size_t(shift + reach)] += power * (1 + 10 * x * x * x);
        }
    }
    d_costs[std::size_t(reach)] /= least_delay_gain;
    const auto best = std::min_element(d_costs.begin(), d_costs.end());
    return { total > 0 ? int(best - d_costs.begin()) - reach : 0, *best > too_wide_cost * total };
}

float range_centring::doppler_cost() const
{
    const std::size_t functions = d_model.functions();
    float cost = 0;
    for (std::size_t track = 0; track < d_tracks.size() / d_stride; ++track)
        for (std::size_t q = 0; q < functions; ++q)
            cost += std::norm(d_turned[track * d_stride + q]) * d_weights[track * functions + q];
    return cost;
}

double range_centring::in_doppler(const preamble_fit::result* fits, std::size_t antennas)
{
    const std::size_t functions = d_model.functions();
    d_tracks.clear();
    d_weights.clear();
    for (const auto* fit = fits; fit < fits + antennas; ++fit) {
        const float noise =
            2 * fit->noise_power / float(d_size) + centring_fit_error * fit->signal_power;
        for (std::size_t tap = 0; noise > 0 && tap < d_model.taps; ++tap) {
            const sample* own = &fit->coefficients[tap * fit->coefficients.size() / d_model.taps];
            const float power = energy(own, functions) / noise;
            if (power < 4 * float(functions))
                continue;
            for (const float share : d_model.basis_powers)
                d_weights.push_back(1 / (1 + power * share) - 1);
            for (std::size_t q = 0; q < functions; ++q)
                d_tracks.push_back(own[q] / std::sqrt(noise));
            d_tracks.resize(round_up(d_tracks.size(), d_stride));
        }
    }
    d_turned = d_tracks;
    const float start = doppler_cost();
    for (const int direction : { 1, -1 }) {
        d_turned = d_tracks;
        float least = start;
        int steps = 0;
        for (; steps < d_most_steps; ++steps) {
            d_next.resize(d_turned.size());
            d_matrices.multiply({ parts(d_turned.data()), 2 * d_stride },
                                { d_turns[direction > 0].data(), 2 * d_stride },
                                d_tracks.size() / d_stride, 2 * functions, 2 * d_stride,
                                { parts(d_next.data()), 2 * d_stride });
            d_turned.swap(d_next);
            if (const float cost = doppler_cost(); cost < least)
                least = cost;
            else
                break;
        }
        if (least < start - least_doppler_gain)
            return direction * steps * step_bins / double(d_size);
    }
    return 0;
}

} // namespace gr::cdds::dsp
