// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/burst_finder.h"

namespace gr::cdds::dsp {
namespace {

/// The timing moves only for a cost that is lower by this factor.
constexpr float least_centring_gain = 1.02f;

} // namespace

burst_finder::burst_finder(const burst_layout& frame, std::size_t antennas)
    : d_frame(frame.checked()),
      d_frame_samples(2 * std::int64_t(frame.samples())),
      d_input(frame, checked_rx_antennas(antennas), 5 * frame.samples() + 256),
      d_gate(frame, antennas),
      d_locator(frame, antennas),
      d_fit(frame)
{
    d_counts.antennas = antennas;
}

void burst_finder::mark_gap()
{
    d_limit = d_input.end() + std::int64_t(d_frame.pulse.size());
    ++d_counts.gaps;
}

std::size_t burst_finder::mark_end()
{
    d_limit = d_input.end();
    // The next stream meets the gate as the first did, and so gives the same results.
    d_origins[0] = d_origins[1];
    d_origins[1] = std::int64_t(round_up(std::size_t(d_limit + delay_samples() + d_frame_samples),
                                         std::size_t(d_gate.window_samples())));
    return std::size_t(d_origins[1] - d_limit);
}

search_counts burst_finder::counts() const
{
    search_counts counts = d_counts;
    counts.input = d_input.statistics();
    return counts;
}

std::optional<found_burst> burst_finder::search()
{
    const auto candidate = d_gate.step(d_input);
    if (!candidate)
        return {};
    auto found = examine(*candidate);
    if (!found && d_gate.runner_up())
        found = examine(*d_gate.runner_up());
    return found;
}

std::optional<found_burst> burst_finder::examine(preamble_gate::candidate candidate)
{
    // A runner-up that creeping peaks have left far behind is no longer in memory.
    if (position() - candidate.position > 3 * d_frame_samples + d_gate.step_samples())
        return {};
    const std::int64_t since_last = candidate.position - d_last_position;
    found_burst found;
    bool is_preamble = false;
    double snr = 0;
    if (const auto preamble = d_locator.locate(d_input, candidate)) {
        found.preamble = *preamble;
        for (std::size_t antenna = 0; antenna < d_input.antennas(); ++antenna) {
            const auto& fit = found.antennas[antenna] = d_fit.fit(
                d_input.symbols_at(antenna, preamble->position), preamble->cycles_per_symbol);
            is_preamble |= fit.is_preamble;
            snr += fit.noise_power > 0 ? fit.signal_power / fit.noise_power : 0;
        }
    }
    if (!is_preamble) {
        // A burst's own data may repeat a little.
        d_counts.preambles_rejected +=
            since_last > std::int64_t(d_frame.max_frames + 1) * d_frame_samples;
        return {};
    }
    centre_delays(found);
    snr = std::max(snr / double(d_input.antennas()), 1e-3);
    const double snr_db = 10 * std::log10(snr);
    // No burst is shorter than two frames, so of two preambles that close, one is an echo.
    if (since_last < 3 * d_frame_samples / 2 && snr_db < d_last_snr_db)
        return {};

    const double cycles_per_symbol =
        found.preamble.cycles_per_symbol - d_frame.doppler_centre / double(d_frame.size);
    found.found_at = position();
    found.measurements = { found.preamble.position - d_origins[position() > d_origins[1]] -
                               std::int64_t(2 * d_frame.prefix + d_frame.pulse.size() / 2),
                           cycles_per_symbol * d_frame.symbol_rate_hz, snr_db };
    d_last_position = found.preamble.position;
    d_last_snr_db = snr_db;
    ++d_counts.preambles;
    d_counts.snr_sum += snr;
    d_counts.carrier_offset_sum_hz += found.measurements.carrier_offset_hz;
    return found;
}

/// The locator sees only the paths that stand out of the preamble's own echoes. The fit shows them
/// all, and one that lies outside the guard sets a floor, however weak it is. So the timing moves
/// by the whole symbols that make the fitted taps most likely.
void burst_finder::centre_delays(found_burst& burst) const
{
    const tap_model& model = d_frame.model;
    const auto taps = int(model.taps), reach = -model.first_tap;
    const std::size_t stride = burst.antennas[0].coefficients.size() / model.taps;
    const auto tap_noise = float(4 * model.functions()) / float(d_frame.size);
    std::vector<float> costs(std::size_t(2 * reach + 1));
    for (int tap = 0; tap < taps; ++tap) {
        float power = 0;
        for (std::size_t rx = 0; rx < d_input.antennas(); ++rx)
            power += energy(&burst.antennas[rx].coefficients[std::size_t(tap) * stride], stride) *
                         burst.scale(rx) * burst.scale(rx) -
                     tap_noise;
        for (int shift = -reach; power > 0 && shift <= reach; ++shift) {
            // A path within the range puts about 1 / (1 + 10 x³) of its power x symbols outside it.
            const auto delay = float(tap - reach - shift);
            const float x =
                std::max({ -delay - 0.25f, delay - float(d_frame.delay_span) - 0.25f, 0.f });
            costs[std::size_t(shift + reach)] += power * (1 + 10 * x * x * x);
        }
    }
    costs[std::size_t(reach)] /= least_centring_gain;
    const auto shift = std::min_element(costs.begin(), costs.end()) - costs.begin() - reach;
    if (!shift || !(costs[std::size_t(reach)] > 0))
        return;
    burst.preamble.position += 2 * shift;
    for (std::size_t rx = 0; rx < d_input.antennas(); ++rx) {
        std::vector<sample>& values = burst.antennas[rx].coefficients;
        const std::size_t moved = std::size_t(std::abs(shift)) * stride;
        values.insert(shift > 0 ? values.end() : values.begin(), moved, 0);
        const auto lost = shift > 0 ? values.begin() : values.end() - std::ptrdiff_t(moved);
        values.erase(lost, lost + std::ptrdiff_t(moved));
    }
}

void frame_cleaner::clean(const found_burst& burst, std::size_t antenna, std::size_t symbols_before,
                          const sample* in, sample* out)
{
    const preamble_fit::result& fit = burst.antennas[antenna];
    const double step = -burst.preamble.cycles_per_symbol;
    d_mixer.apply(in, fit.dc, burst.scale(antenna), step * double(symbols_before), step, d_size,
                  out);
    if (fit.tone)
        d_tones.cancel(*fit.tone, out);
}

float frame_cleaner::power(const found_burst& burst, std::size_t antenna, const sample* in,
                           std::size_t count)
{
    float power = energy(in, count) / float(count) - std::norm(mean(in, count));
    if (const auto tone = burst.antennas[antenna].tone)
        power -= d_tones.power(*tone + burst.preamble.cycles_per_symbol, in, count);
    return power * burst.scale(antenna) * burst.scale(antenna);
}

} // namespace gr::cdds::dsp
