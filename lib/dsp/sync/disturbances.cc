// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/disturbances.h"

#include "dsp/simd/vector_kernels.h"
#include "dsp/thresholds.h"

namespace gr::cdds::dsp {
namespace {

double either_way(double ratio) { return std::max(ratio, 1 / ratio); }

} // namespace

float power_profile::add(const sample* symbols, std::size_t count, sample dc)
{
    double sum = d_sums.back();
    d_sums.resize(d_sums.size() + count);
    double* sums = &d_sums.back() + 1 - count;
    for (std::size_t n = 0; n < count; ++n)
        sums[n] = sum += std::norm(symbols[n] - dc);
    return float((sum - sums[-1]) / double(count));
}

void power_profile::add_steady(float power, std::size_t count)
{
    while (count--)
        d_sums.push_back(d_sums.back() + power);
}

double power_profile::mean(std::ptrdiff_t first, std::ptrdiff_t end) const
{
    first = std::max<std::ptrdiff_t>(first, 0);
    end = std::min(end, std::ptrdiff_t(size()));
    const double sum = first < end ? d_sums[std::size_t(end)] - d_sums[std::size_t(first)] : 0;
    return sum > 0 ? sum / double(end - first) : 1e-30;
}

double power_profile::rise(std::size_t at, std::size_t window) const
{
    const auto middle = std::ptrdiff_t(at), reach = std::ptrdiff_t(window);
    return mean(middle, middle + reach) / mean(middle - reach, middle);
}

float power_profile::quantile(float share)
{
    d_sorted.clear();
    for (std::size_t n = 0; n + block <= size(); n += block)
        d_sorted.push_back(float(d_sums[n + block] - d_sums[n]) / block);
    const auto place = d_sorted.begin() + std::ptrdiff_t(share * float(d_sorted.size()));
    std::nth_element(d_sorted.begin(), place, d_sorted.end());
    return *place;
}

/// Each symbol that is more likely loud than not adds to the run, as in Kadane's algorithm.
level_change power_profile::loudest_stretch(std::size_t first, std::size_t end, double level) const
{
    const double ratio = mean(std::ptrdiff_t(first), std::ptrdiff_t(end)) / level;
    const double even = ratio > 1.1 ? level * std::log(ratio) / (1 - 1 / ratio) : level;
    level_change best{ first, first, 0 };
    double most = 0, run = 0;
    for (std::size_t n = first, start = first; n < end; ++n) {
        // So that a strong pulse's own weak symbols do not outweigh its ends.
        run += std::min(d_sums[n + 1] - d_sums[n], 4 * even) - even;
        if (run <= 0) {
            run = 0;
            start = n + 1;
        } else if (run > most) {
            most = run;
            best = { start, n + 1, 0 };
        }
    }
    return best;
}

std::vector<level_change> power_profile::pulses(float level, float ratio) const
{
    const auto is_loud = [&](std::size_t n) {
        return n < size() &&
               d_sums[std::min(n + block, size())] - d_sums[n] > block * ratio * level;
    };
    std::vector<level_change> found;
    for (std::size_t n = 0; level > 0 && n < size(); n += block) {
        if (!is_loud(n))
            continue;
        const std::size_t first = n - std::min(n, block);
        while (is_loud(n + block) || is_loud(n + 2 * block))
            n += block;
        const level_change pulse = loudest_stretch(first, std::min(n + 2 * block, size()), level);
        const std::size_t length = pulse.end - pulse.first, window = std::min(length, edge_window);
        const double excess = mean(std::ptrdiff_t(pulse.first), std::ptrdiff_t(pulse.end)) / level;
        const bool is_sharp =
            std::max(rise(pulse.first, window), 1 / rise(pulse.end, window)) > least_pulse_edge;
        if (is_sharp && double(length) / 2 * (excess - 1 - std::log(excess)) > least_pulse_evidence)
            found.push_back(pulse);
    }
    return found;
}

std::vector<level_change> power_profile::gain_steps() const
{
    std::vector<level_change> found;
    std::vector<std::size_t> tried;
    while (tried.size() < most_gain_steps) {
        std::size_t near = 0;
        double largest = least_gain_step;
        for (std::size_t n = step_window; n + edge_window < size(); n += block) {
            const bool is_new = std::none_of(tried.begin(), tried.end(), [&](std::size_t other) {
                return n < other + step_window && other < n + step_window;
            });
            if (is_new && either_way(rise(n, step_window)) > largest)
                largest = either_way(rise(near = n, step_window));
        }
        if (!near)
            break;

        // The likeliest place, for the two levels that lie around it.
        const auto middle = std::ptrdiff_t(near), reach = std::ptrdiff_t(step_window);
        const double before = mean(middle - reach, middle), after = mean(middle, middle + reach);
        const double slope = 1 / before - 1 / after, price = std::log(after / before);
        std::size_t at = near;
        double least = INFINITY;
        for (std::size_t n = near - step_window / 2; n < std::min(near + step_window / 2, size());
             ++n)
            if (const double cost =
                    slope * (d_sums[n] - d_sums[near]) - price * (double(n) - double(near));
                cost < least) {
                least = cost;
                at = n;
            }
        tried.push_back(at);
        const double step = rise(at, step_window / 2), edge = rise(at, edge_window);
        if (either_way(step) > least_gain_step &&
            std::log(edge) / std::log(rise(at, step_window)) > 0.7)
            found.push_back({ at, SIZE_MAX, float(1 / std::sqrt(step)) });
    }
    return found;
}

bool blank_pulses(sample* symbols, std::size_t count, power_profile& scratch)
{
    // A pulse would pull the mean far from the DC, so that comes from the quietest eighth.
    sample dc;
    float least = INFINITY;
    const std::size_t length = count / 8;
    for (const sample* part = symbols; part + length <= symbols + count; part += length) {
        const sample own = mean(part, length);
        if (const float power = energy(part, length) / float(length) - std::norm(own);
            power < least) {
            least = power;
            dc = own;
        }
    }
    if (energy(symbols, count) / float(count) - std::norm(mean(symbols, count)) < 1.4f * least)
        return false;
    scratch.clear();
    scratch.add(symbols, count, dc);
    const auto pulses = scratch.pulses(scratch.quantile(0.3f), preamble_pulse_ratio);
    for (const level_change& pulse : pulses)
        std::fill(symbols + pulse.first, symbols + pulse.end, dc);
    return !pulses.empty();
}

} // namespace gr::cdds::dsp
