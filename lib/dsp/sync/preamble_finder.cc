// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/preamble_finder.h"

namespace gr::cdds::dsp {
namespace {

/// The gate's likeness at an SNR of about 2 dB.
constexpr double strong_likeness = 0.45;
/// The data of a strong burst is coloured, and alike at all antennas, so it often passes the gate.
/// It stays below this likeness, which is that of a preamble at −6 dB.
constexpr double data_likeness = 0.16, strong_snr_db = 8;
/// A diagnosis is slow, so a run of misfits gets one only now and then.
constexpr std::uint64_t diagnosis_period = 256;
/// Of the silence before a burst, clear of the filters' ringing.
constexpr std::size_t quiet_symbols = 64, clear_symbols = 32;
/// What the fit leaves over, as shares of the signal's power.
constexpr float gross_distortion = 0.25f;
constexpr float distortion = 3e-3f;
constexpr float faint_distortion = 3e-4f;
constexpr double least_fit_gain = 1.25;

} // namespace

std::unique_ptr<burst_finder> make_finder(const burst_layout& frame, std::size_t antennas)
{
    if (frame.is_short())
        return make_chirp_finder(frame, antennas);
    return std::make_unique<preamble_finder>(frame, antennas);
}

preamble_finder::preamble_finder(const burst_layout& frame, std::size_t antennas)
    : d_frame(frame.checked()),
      d_frame_samples(2 * std::int64_t(frame.samples())),
      d_lead_samples(std::int64_t(2 * frame.prefix + frame.pulse.size() / 2)),
      d_input(frame, checked_rx_antennas(antennas), 5 * frame.samples() + 256),
      d_gate(frame, antennas),
      d_locator(frame, antennas),
      d_fit(frame),
      d_centring(frame),
      d_filter(frame),
      d_symbols(frame.size)
{
    d_counts.antennas = antennas;
}

void preamble_finder::mark_gap()
{
    d_limit = d_input.end() + std::int64_t(d_frame.pulse.size());
    ++d_counts.gaps;
}

std::size_t preamble_finder::mark_end()
{
    d_limit = d_input.end();
    // The next stream meets the gate as the first did, and so gives the same results.
    d_origins[0] = d_origins[1];
    d_origins[1] = std::int64_t(round_up(std::size_t(d_limit + delay_samples() + d_frame_samples),
                                         std::size_t(d_gate.window_samples())));
    return std::size_t(d_origins[1] - d_limit);
}

search_counts preamble_finder::counts() const
{
    search_counts counts = d_counts;
    counts.input = d_input.statistics();
    return counts;
}

std::optional<found_burst> preamble_finder::search()
{
    const auto candidate = d_gate.step(d_input);
    if (d_expected)
        return take_expected();
    return candidate ? examine(*candidate) : std::nullopt;
}

void preamble_finder::expect(std::int64_t sample, double carrier_offset_hz)
{
    const alignment at{ sample + d_origins[1] + d_lead_samples,
                        carrier_offset_hz / d_frame.symbol_rate_hz +
                            d_frame.doppler_centre / double(d_frame.size) };
    require(at.position >= position(), "the burst at sample ", sample, " has passed already.");
    if (!d_expected)
        d_expected.emplace();
    require(d_expected->empty() || at.position >= d_expected->back().position + d_frame_samples,
            "the burst at sample ", sample, " does not follow the one before.");
    d_expected->push_back(at);
}

std::optional<found_burst> preamble_finder::take_expected()
{
    if (d_expected->empty() || position() < d_expected->front().position + d_frame_samples)
        return {};
    found_burst found;
    found.preamble = d_expected->front();
    d_expected->pop_front();
    fit(found);
    measure(found);
    count(found);
    return found;
}

void preamble_finder::measure(found_burst& burst) const
{
    const double cycles_per_symbol =
        burst.preamble.cycles_per_symbol - d_frame.doppler_centre / double(d_frame.size);
    burst.found_at = position();
    burst.measurements = {
        burst.preamble.position - d_origins[position() > d_origins[1]] - d_lead_samples,
        cycles_per_symbol * d_frame.symbol_rate_hz,
        10 * std::log10(std::max(burst.total_snr() / double(d_input.antennas()), 1e-3))
    };
}

void preamble_finder::count(const found_burst& burst)
{
    d_last_position = burst.preamble.position;
    d_last_snr_db = burst.measurements.snr_db;
    ++d_counts.preambles;
    d_counts.preambles_distorted += is_distorted(burst, distortion);
    d_counts.snr_sum += std::pow(10, d_last_snr_db / 10);
    d_counts.carrier_offset_sum_hz += burst.measurements.carrier_offset_hz;
}

std::optional<found_burst> preamble_finder::examine(preamble_gate::candidate candidate)
{
    const std::int64_t since_last = candidate.position - d_last_position;
    const bool may_be_data = since_last <= std::int64_t(d_frame.max_frames + 1) * d_frame_samples;
    if (may_be_data && d_last_snr_db > strong_snr_db && candidate.likeness < data_likeness)
        return {};
    found_burst found;
    const auto preamble = d_locator.locate(d_input, candidate);
    found.preamble = preamble.value_or(alignment{});
    if (!preamble || !fit(found)) {
        d_counts.preambles_rejected += !may_be_data;
        diagnose(candidate);
        return {};
    }
    // The locator may have left a path so far outside the model that the fit cannot show it.
    const double bin = 1 / double(d_frame.size);
    seek_better_fit(found, { 0, std::max(1.5, d_frame.doppler_span / 8) * bin }, 6, distortion);
    seek_better_fit(found, { 6, 0 }, 2, distortion);
    centre(found);
    // A line of sight draws the centre to itself, and the faint paths then lie over the edge.
    seek_better_fit(found, { 0, 0.75 * bin }, 3, faint_distortion);
    if (found.total_snr() < 1 || is_distorted(found, gross_distortion)) {
        diagnose(candidate);
    } else {
        d_misfits = 0;
        d_counts.is_mirrored = false;
        d_counts.far_offset_hz.reset();
    }
    measure(found);
    // No burst is shorter than two frames, so of two preambles that close, one is an echo.
    if (since_last < 3 * d_frame_samples / 2 && found.measurements.snr_db < d_last_snr_db + 1)
        return {};
    count(found);
    if (const int delay = d_centring.to_other_branch(found.antennas.data(), d_input.antennas())) {
        auto other = std::make_shared<found_burst>(found);
        other->preamble.position += 2 * delay;
        fit(*other);
        measure(*other);
        found.with_other_branch = std::move(other);
    }
    return found;
}

void preamble_finder::read_frame(std::size_t antenna, alignment at, sample* out)
{
    d_filter.apply([&](std::int64_t position, std::size_t count,
                       sample* to) { std::copy_n(d_input.kept_at(antenna, position), count, to); },
                   at.position, at.cycles_per_symbol, out);
}

bool preamble_finder::fit(found_burst& burst)
{
    bool is_preamble = false;
    for (std::size_t rx = 0; rx < d_input.antennas(); ++rx) {
        read_frame(rx, burst.preamble, d_symbols.data());
        burst.antennas[rx] = d_fit.fit(d_symbols.data(), burst.preamble.cycles_per_symbol);
        is_preamble |= burst.antennas[rx].is_preamble;
    }
    return is_preamble;
}

void preamble_finder::seek_better_fit(found_burst& burst, alignment step, int most_steps,
                                      float harmless_share)
{
    const alignment start = burst.preamble;
    for (const int sign : { 1, -1 })
        for (int taken = 1; taken <= most_steps && is_distorted(burst, harmless_share); ++taken) {
            found_burst moved;
            moved.preamble = { start.position + sign * taken * step.position,
                               start.cycles_per_symbol + sign * taken * step.cycles_per_symbol };
            // The fit stays level until the missing path comes into the model.
            if (!fit(moved) || least_fit_gain * moved.total_snr() < burst.total_snr())
                break;
            if (moved.total_snr() > least_fit_gain * burst.total_snr())
                burst = std::move(moved);
        }
}

void preamble_finder::centre(found_burst& burst)
{
    const auto delay = d_centring.in_delay(burst.antennas.data(), d_input.antennas());
    const double cycles = d_centring.in_doppler(burst.antennas.data(), d_input.antennas());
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
    const path_locator::misfit cause = d_locator.diagnose(d_input, candidate);
    d_counts.is_mirrored = cause.is_mirrored;
    d_counts.far_offset_hz.reset();
    if (cause.cycles_per_symbol)
        d_counts.far_offset_hz = *cause.cycles_per_symbol * d_frame.symbol_rate_hz;
}

bool preamble_finder::is_distorted(const found_burst& burst, float harmless_share) const
{
    const sample* quiet =
        d_input.symbols_at(0, burst.preamble.position -
                                  2 * std::int64_t(d_frame.prefix + clear_symbols + quiet_symbols));
    const float noise =
        energy(quiet, quiet_symbols) / quiet_symbols - std::norm(mean(quiet, quiet_symbols));
    const preamble_fit::result& fit = burst.antennas[0];
    return fit.noise_power > std::max(3 * noise, harmless_share * fit.signal_power);
}

} // namespace gr::cdds::dsp
