// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/retry_planner.h"

#include "dsp/thresholds.h"

namespace gr::cdds::dsp {
namespace {

/// From places in a profile without prefixes, which starts with the preamble's steady power.
void to_places_in_burst(std::vector<level_change>& changes, std::size_t size,
                        std::size_t frame_symbols)
{
    for (level_change& change : changes)
        for (std::size_t* place : { &change.first, &change.end })
            if (*place != SIZE_MAX) {
                *place -= std::min(*place, power_profile::step_window);
                *place += frame_symbols + *place / size * (frame_symbols - size);
            }
}

} // namespace

retry_planner::retry_planner(const burst_layout& frame, std::size_t antennas)
    : d_antennas(antennas),
      d_size(frame.size),
      d_frame_symbols(frame.samples())
{
}

void retry_planner::start(const found_burst& burst)
{
    d_burst = &burst;
    d_attempt = { burst };
    d_planned.clear();
    d_attempts = d_frames_seen = 0;
}

bool retry_planner::judge(burst_result&& result, std::size_t frames, bool may_retry,
                          const frame_source& read)
{
    if (!d_attempts++)
        d_best = std::move(result);
    else
        keep_better(std::move(result));
    if (d_attempts == 1 && !d_best.headers_good && d_burst->with_other_branch) {
        d_attempt = { *d_burst->with_other_branch };
        d_tries_other_branch = true;
        return true;
    }
    if (std::exchange(d_tries_other_branch, false) && d_best.headers_good)
        d_burst = d_burst->with_other_branch.get();
    if (d_best.is_whole() || d_best.foreign_format || !may_retry || d_attempts == most_attempts)
        return false;
    // A header that has come to light shows more of the burst.
    if (frames > d_frames_seen)
        plan(d_frames_seen = frames, read);
    if (d_planned.empty())
        return false;
    d_attempt = std::move(d_planned.back());
    d_planned.pop_back();
    return true;
}

void retry_planner::keep_better(burst_result&& other)
{
    const auto merit = [](const burst_result& each) {
        return std::tuple(each.intact_packets(), bool(each.headers_good), each.is_whole());
    };
    if (merit(other) > merit(d_best)) {
        std::swap(d_best, other);
        // To pick these by the checksums would be help from the code.
        if (other.headers_good && !other.raw_decisions.empty())
            d_best.raw_decisions = std::move(other.raw_decisions);
    }
    if (!d_best.data_powers)
        d_best.data_powers = other.data_powers;
    for (received_packet& damaged : d_best.packets)
        for (const received_packet& each : other.packets)
            if (!damaged.is_intact && each.is_intact && each.sequence == damaged.sequence &&
                each.first_bit == damaged.first_bit)
                damaged = each;
}

void retry_planner::plan(std::size_t frames, const frame_source& read)
{
    attempt blanked{ *d_burst }, levelled{ *d_burst }, without_dc{ *d_burst };
    bool has_pulses = false, has_steps = false, is_hit = false, has_wander = false;
    std::vector<attempt> without_one;
    for (std::size_t rx = 0; rx < d_antennas; ++rx) {
        const preamble_fit::result& fit = d_burst->antennas[rx];
        const float expected = fit.signal_power + fit.noise_power;
        d_profile.clear();
        d_profile.add_steady(expected, power_profile::step_window);
        float loudest = 0, wander = 0;
        for (std::size_t frame = 0; frame < frames; ++frame) {
            const sample* symbols = read(rx, frame);
            loudest = std::max(loudest, d_profile.add(symbols, d_size, fit.dc));
            wander += std::norm(mean(symbols, d_size) - fit.dc) / float(frames);
        }
        // To the preamble, a tone close to DC is DC, and a ramp that looks like a tone a bin away.
        const double dc_cycles = -d_burst->preamble.cycles_per_symbol;
        if (wander * float(d_size) > least_dc_wander * expected &&
            std::abs(std::remainder(fit.tone.value_or(dc_cycles) - dc_cycles, 1)) * double(d_size) <
                2) {
            without_dc.burst.antennas[rx].tone = dc_cycles;
            has_wander = true;
        }
        // A long pulse may cover all that was read, so the preamble has the last word.
        const float level = std::clamp(1.3f * d_profile.quantile(0.25f), expected, 2 * expected);
        auto &pulses = blanked.repairs[rx] = d_profile.pulses(level, data_pulse_ratio),
             &steps = levelled.repairs[rx] = d_profile.gain_steps();
        to_places_in_burst(pulses, d_size, d_frame_symbols);
        to_places_in_burst(steps, d_size, d_frame_symbols);
        has_pulses |= !pulses.empty();
        // A channel's own peaks can look like pulses too, but they add little to a frame.
        is_hit |= !pulses.empty() && loudest > hit_rise * expected;
        has_steps |= !steps.empty();
        found_burst others = *d_burst;
        others.antennas[rx].noise_power = 0;
        const bool is_suspect = pulses.size() + steps.size() ||
                                (loudest > least_rise * expected && others.total_snr() > ample_snr);
        if (d_antennas > 1 && is_suspect)
            without_one.push_back({ std::move(others) });
    }
    d_planned.clear();
    if (d_best.headers_good && !is_hit && d_best.carrier_error != 0)
        d_planned.emplace_back(attempt{ *d_burst, {}, true }).burst.preamble.cycles_per_symbol +=
            d_best.carrier_error;
    if (is_hit && d_best.headers_good) {
        // The channel step follows a long gap as a fade, if that is not charged as noise.
        for (auto& changes : d_planned.emplace_back(blanked).repairs)
            for (level_change& change : changes)
                change.gain = 1e-6f;
    }
    d_planned.insert(d_planned.end(), without_one.begin(), without_one.end());
    if (has_steps)
        d_planned.push_back(std::move(levelled));
    if (has_pulses)
        d_planned.push_back(std::move(blanked));
    if (has_wander)
        d_planned.push_back(std::move(without_dc));
}

} // namespace gr::cdds::dsp
