// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/synchroniser.h"

#include "dsp/coding/packet_format.h"

namespace gr::cdds::dsp {
namespace {

/// In noise powers, six standard deviations or more above noise alone.
constexpr float quiet_start = 1.6f;
constexpr float silent_frame = 1.25f;
/// The filters ring for this long after a burst's last symbol.
constexpr std::size_t ringing_symbols = 12;

} // namespace

synchroniser::synchroniser(const burst_layout& frame, std::size_t antennas)
    : d_frame(frame.checked()),
      d_frame_samples(2 * std::int64_t(frame.samples())),
      d_max_frames(max_burst_frames(frame)),
      d_input(frame, checked_rx_antennas(antennas), 5 * frame.samples() + 256),
      d_gate(frame, antennas),
      d_locator(frame, antennas),
      d_fit(frame),
      d_mixer(frame.size),
      d_tones(frame.size)
{
}

std::size_t synchroniser::push(const sample* const* in, std::size_t count)
{
    return d_input.push(in, count, d_gate.position());
}

bool synchroniser::pull(sample* const* frames)
{
    for (;;) {
        const verdict next = d_burst.is_open ? judge_frame() : verdict::end;
        if (next == verdict::frame)
            break;
        if (next == verdict::end) {
            d_burst.is_open = d_is_waiting_for_search = false;
            if (d_next.is_open) {
                d_burst = std::exchange(d_next, {});
                continue;
            }
        }
        if (d_gate.position() + d_gate.step_samples() > d_input.end())
            return false;
        const auto candidate = d_gate.step(d_input);
        if (candidate && !examine(*candidate) && d_gate.runner_up())
            examine(*d_gate.runner_up());
    }

    if (d_burst.silent_frames) {
        --d_burst.silent_frames;
        ++d_burst.frames;
        for (std::size_t antenna = 0; antenna < d_input.antennas(); ++antenna)
            std::fill_n(frames[antenna], d_frame.size, sample());
        return true;
    }
    const double cycles_per_symbol = d_burst.preamble.cycles_per_symbol;
    for (std::size_t antenna = 0; antenna < d_input.antennas(); ++antenna) {
        const preamble_fit::result& fit = d_burst.antennas[antenna];
        const float scale = fit.noise_power > 0 ? 1 / std::sqrt(fit.noise_power) : 0;
        d_mixer.apply(d_input.symbols_at(antenna, frame_position()), fit.dc, scale, 0,
                      -cycles_per_symbol, d_frame.size, frames[antenna]);
        if (fit.tone)
            d_tones.cancel(*fit.tone, frames[antenna]);
    }
    ++d_burst.frames;
    d_is_waiting_for_search = false;
    return true;
}

bool synchroniser::examine(preamble_gate::candidate candidate)
{
    // A runner-up that creeping peaks have left far behind is no longer in memory.
    if (d_gate.position() - candidate.position > 3 * d_frame_samples + d_gate.step_samples())
        return false;
    burst_state found;
    if (const auto preamble = d_locator.locate(d_input, candidate)) {
        found.preamble = *preamble;
        double snr = 0;
        for (std::size_t antenna = 0; antenna < d_input.antennas(); ++antenna) {
            const auto fit = d_fit.fit(d_input.symbols_at(antenna, preamble->position),
                                       preamble->cycles_per_symbol);
            found.antennas[antenna] = fit;
            found.is_open |= fit.is_preamble;
            snr += fit.noise_power > 0 ? fit.signal_power / fit.noise_power : 0;
        }
        const double bins =
            preamble->cycles_per_symbol * double(d_frame.size) - d_frame.doppler_centre;
        found.measurements = { preamble->position -
                                   std::int64_t(2 * d_frame.prefix + d_frame.pulse.size() / 2),
                               bins / double(d_frame.size) * d_frame.symbol_rate_hz,
                               10 * std::log10(std::max(snr / double(d_input.antennas()), 1e-3)) };
    }
    // No burst is shorter than two frames, so of two preambles that close, one is an echo.
    const burst_state& last = d_next.is_open ? d_next : d_burst;
    if (last.is_open && candidate.position < last.preamble.position + 3 * d_frame_samples / 2 &&
        found.measurements.snr_db < last.measurements.snr_db)
        return false;
    if (found.is_open) {
        ++d_preambles;
        d_next = found;
    } else if (!d_burst.is_open) {
        ++d_rejected_preambles;
    }
    return found.is_open;
}

std::int64_t synchroniser::frame_position() const
{
    return d_burst.preamble.position +
           std::int64_t(d_burst.frames + d_burst.silent_frames + 1) * d_frame_samples;
}

synchroniser::verdict synchroniser::judge_frame()
{
    const std::int64_t position = frame_position(), end = position + 2 * std::int64_t(d_frame.size);
    const bool crosses_gap =
        d_gap > d_burst.preamble.position && d_gap < end - std::int64_t(d_frame.pulse.size());
    if (d_burst.frames + d_burst.silent_frames == d_max_frames || crosses_gap ||
        end > d_stream_end || (d_next.is_open && end > d_next.preamble.position))
        return verdict::end;
    if (d_gate.position() < end)
        return verdict::wait;

    if (!d_is_waiting_for_search) {
        if (power_over_noise(position, d_frame.size) < silent_frame) {
            ++d_burst.silent_frames;
            return judge_frame();
        }
        const std::size_t gap_symbols =
            std::min(d_frame.lead_symbols, d_frame.size - ringing_symbols);
        d_is_waiting_for_search =
            d_burst.silent_frames ||
            (d_burst.frames &&
             power_over_noise(position + 2 * ringing_symbols, gap_symbols) < quiet_start);
    }
    const bool is_searched = d_next.is_open || d_gate.position() >= end + d_gate.delay_samples();
    return d_is_waiting_for_search && !is_searched ? verdict::wait : verdict::frame;
}

float synchroniser::power_over_noise(std::int64_t position, std::size_t symbols)
{
    float most = 0;
    for (std::size_t antenna = 0; antenna < d_input.antennas(); ++antenna) {
        const preamble_fit::result& fit = d_burst.antennas[antenna];
        const sample* values = d_input.symbols_at(antenna, position);
        float power = energy(values, symbols) / float(symbols) - std::norm(mean(values, symbols));
        if (fit.tone)
            power -= d_tones.power(*fit.tone + d_burst.preamble.cycles_per_symbol, values, symbols);
        if (fit.noise_power > 0)
            most = std::max(most, power / fit.noise_power);
    }
    return most;
}

} // namespace gr::cdds::dsp
