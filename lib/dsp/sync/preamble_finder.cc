// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/preamble_finder.h"

#include "dsp/thresholds.h"

namespace gr::cdds::dsp {
namespace {

/// A diagnosis is slow, so a run of misfits gets one only now and then.
constexpr std::uint64_t diagnosis_period = 256;
/// Of the silence before a burst, clear of the filters' ringing.
constexpr std::size_t quiet_symbols = 64, clear_symbols = 32;

} // namespace

preamble_finder::preamble_finder(const burst_layout& frame, std::size_t antennas)
    : burst_finder(frame.checked(),
                   { frame.checked(), checked_rx_antennas(antennas), 1, 2 * frame.preamble_period },
                   std::int64_t(2 * frame.prefix + frame.pulse.size() / 2)),
      d_gate(frame, antennas),
      d_reader(frame, d_input.ring()),
      d_locator(frame, d_reader, antennas),
      d_fit(frame),
      d_centring(frame),
      d_symbols(frame.size)
{
}

std::optional<found_burst> preamble_finder::search(std::int64_t until)
{
    const bool is_expecting = d_expected && !d_expected->empty();
    const std::int64_t due =
        is_expecting ? d_expected->front().position + d_frame_samples : INT64_MAX;
    const auto candidate = d_gate.search(d_input, std::min(until, due));
    if (d_expected ? position() < due : !candidate)
        return {};
    found_burst found;
    found.found_at = position();
    if ((found.is_expected = is_expecting)) {
        found.preamble = d_expected->front();
        d_expected->pop_front();
    } else {
        found.preamble = { candidate->position, candidate->cycles_per_symbol };
        found.likeness = candidate->likeness;
    }
    return found;
}

bool preamble_finder::confirm(found_burst& found)
{
    if (found.is_expected) {
        fit(found);
        d_quiet_power = noise_before(found);
        measure(found, found.preamble);
    } else if (!locate(found)) {
        return false;
    }
    count(found);
    d_counts.preambles_distorted += is_distorted(found, plain_distortion);
    d_last_position = found.preamble.position;
    d_last_snr_db = found.measurements.snr_db;
    return true;
}

bool preamble_finder::locate(found_burst& found)
{
    const preamble_gate::candidate candidate{ found.preamble.position,
                                              found.preamble.cycles_per_symbol, found.likeness };
    const std::int64_t since_last = candidate.position - d_last_position;
    const bool may_be_data = since_last <= std::int64_t(d_frame.max_frames + 1) * d_frame_samples;
    const double best_score = candidate.likeness * candidate.likeness * double(d_frame.size);
    if (may_be_data && d_last_snr_db > strong_snr_db && best_score < d_gate.threshold())
        return false;
    const auto preamble = d_locator.locate(candidate);
    found.preamble = preamble.value_or(alignment{});
    if (!preamble || !fit(found)) {
        d_counts.preambles_rejected += !may_be_data && best_score > least_foreign_score;
        diagnose(candidate);
        return false;
    }
    d_quiet_power = noise_before(found);
    // The locator may have left a path so far outside the model that the fit cannot show it.
    seek_better_fit(found, std::max(1.5, d_frame.doppler_span / 8), 6, plain_distortion);
    centre(found);
    // A line of sight draws the centre to itself, and the faint paths then lie over the edge.
    seek_better_fit(found, 0.75, 3, faint_distortion);
    if (found.total_snr() < 1 || is_distorted(found, gross_distortion)) {
        diagnose(candidate);
    } else {
        d_misfits = 0;
        d_counts.is_mirrored = false;
        d_counts.far_offset_hz.reset();
    }
    measure(found, found.preamble);
    // No burst is shorter than two frames, so of two preambles that close, one is an echo.
    if (since_last < 3 * d_frame_samples / 2 && found.measurements.snr_db < d_last_snr_db + 1)
        return false;
    if (const int delay = d_centring.to_other_branch(found.antennas.data(), d_counts.antennas)) {
        auto other = std::make_shared<found_burst>(found);
        other->preamble.position += 2 * delay;
        fit(*other);
        measure(*other, other->preamble);
        found.with_other_branch = std::move(other);
    }
    return true;
}

bool preamble_finder::fit(found_burst& burst)
{
    bool is_preamble = false;
    for (std::size_t rx = 0; rx < d_counts.antennas; ++rx) {
        d_reader.read(rx, burst.preamble, 0, d_frame.size, d_symbols.data());
        burst.antennas[rx] = d_fit.fit(d_symbols.data(), burst.preamble.cycles_per_symbol);
        is_preamble |= burst.antennas[rx].is_preamble;
    }
    return is_preamble;
}

void preamble_finder::seek_better_fit(found_burst& burst, double step_bins, int most_steps,
                                      float harmless_share)
{
    const double start = burst.preamble.cycles_per_symbol;
    for (const int sign : { 1, -1 })
        for (int taken = 1; taken <= most_steps && is_distorted(burst, harmless_share); ++taken) {
            found_burst moved = burst;
            moved.preamble.cycles_per_symbol =
                start + sign * taken * step_bins / double(d_frame.size);
            // The fit stays level until the missing path comes into the model.
            if (!fit(moved) || least_fit_gain * moved.total_snr() < burst.total_snr())
                break;
            if (moved.total_snr() > least_fit_gain * burst.total_snr())
                burst = std::move(moved);
        }
}

void preamble_finder::centre(found_burst& burst)
{
    const auto delay = d_centring.in_delay(burst.antennas.data(), d_counts.antennas);
    const double cycles = d_centring.in_doppler(burst.antennas.data(), d_counts.antennas);
    d_counts.preambles_too_wide += delay.is_too_wide;
    if (!delay.symbols && cycles == 0)
        return;
    found_burst moved = burst;
    moved.preamble.position += 2 * delay.symbols;
    moved.preamble.cycles_per_symbol += cycles;
    if (fit(moved) && moved.total_snr() > 0.5 * burst.total_snr())
        burst = std::move(moved);
}

void preamble_finder::diagnose(preamble_gate::candidate candidate)
{
    if (candidate.likeness < strong_likeness || d_misfits++ % diagnosis_period != 1)
        return;
    const path_locator::misfit cause = d_locator.diagnose(candidate);
    d_counts.is_mirrored = cause.is_mirrored;
    d_counts.far_offset_hz.reset();
    if (cause.cycles_per_symbol)
        d_counts.far_offset_hz = *cause.cycles_per_symbol * d_frame.symbol_rate_hz;
}

float preamble_finder::noise_before(const found_burst& burst)
{
    sample* quiet = d_symbols.data();
    d_reader.read(0, burst.preamble, -std::int64_t(d_frame.prefix + clear_symbols + quiet_symbols),
                  quiet_symbols, quiet);
    return energy(quiet, quiet_symbols) / quiet_symbols - std::norm(mean(quiet, quiet_symbols));
}

bool preamble_finder::is_distorted(const found_burst& burst, float harmless_share) const
{
    const preamble_fit::result& fit = burst.antennas[0];
    return fit.noise_power > std::max(3 * d_quiet_power, harmless_share * fit.signal_power);
}

} // namespace gr::cdds::dsp
