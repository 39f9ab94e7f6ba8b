// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/short/chirp_gate.h"
#include "dsp/short/path_channel.h"
#include "dsp/sync/burst_finder.h"
#include "dsp/sync/tone_canceller.h"
#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {
namespace {

/// A fourth scan gained nothing that 1500 weak bursts could show.
constexpr std::int64_t scans_per_frame = 3;
/// How well the known cells match, in standard deviations of what any other signal gives. From the
/// first a burst is tried, and noise reaches the second less than once in ten minutes.
constexpr float least_match = 3, sure_match = 5.5f;
/// A run of symbols that is this much louder than the median one is turned down, as a pulse.
constexpr std::size_t run_symbols = 32;
constexpr float loud_run = 3.5f;
/// Of a signal behind both pulses, over all timings, beside its power at the best one.
constexpr float mean_pulse_power = 1 - 0.25f / 4;
constexpr float least_tone_share = 0.05f;
/// Of the silence before a burst, clear of both neighbours' echoes and ringing.
constexpr std::size_t quiet_symbols = 48, quiet_margin_symbols = 12;
/// With more noise than this, the known symbols measure it better than that silence does.
constexpr float most_quiet_share = 0.4f;

/// Finds a short burst by its pilot. The gate gives the timing within the chirp's period, and the
/// known cells say in which period the frame starts. That works on a part of the frame, so a burst
/// is handed over as soon as its last sample has come, and never waits for the next scan.
class chirp_finder final : public burst_finder {
public:
    chirp_finder(const burst_layout& frame, std::size_t antennas)
        : burst_finder(frame.checked(),
                       { frame.checked(), checked_rx_antennas(antennas), 2, 5 * frame.size + 256 },
                       std::int64_t(frame.pulse.size() / 2) + std::llround(frame.delay_span)),
          d_size(frame.size),
          d_gate(frame, antennas),
          d_channel(frame, antennas),
          d_tones(d_size),
          d_known(d_size),
          d_cells(d_size),
          d_matched(d_size),
          d_window(2 * antennas * d_size),
          d_runs(d_size / run_symbols),
          d_sorted(d_runs)
    {
        const auto modem = make_waveform(frame);
        modem->modulate(frame.pilot.data(), d_known.data());
        std::copy(frame.pilot.begin() + 1, frame.pilot.end(), d_cells.begin() + 1);
        modem->modulate(d_cells.data(), d_cells.data());
    }

    std::int64_t position() const override { return d_position; }
    std::int64_t delay_samples() const override { return 2 * d_frame_samples; }

    std::optional<found_burst> search(std::int64_t until) override
    {
        while (can_search() && d_position < until)
            if (auto found = step())
                return found;
        return {};
    }

    bool confirm(found_burst& candidate) override
    {
        if (!candidate.is_tentative)
            count(candidate);
        return true;
    }

private:
    struct candidate {
        alignment at; ///< of the middle of its paths
        float match;
    };

    std::int64_t step_samples() const override { return 16; }

    std::optional<found_burst> step()
    {
        if ((d_position += step_samples()) == d_origins[1] && !d_due)
            d_next_scan = d_position;
        if (d_expected) {
            if (d_expected->empty() || !has_come(d_expected->front()))
                return {};
            const alignment at = d_expected->front();
            d_expected->pop_front();
            cut(at, true);
            return hand_over(at, true);
        }
        if (d_position >= d_next_scan)
            scan();
        if (!d_due || !has_come(d_due->at))
            return {};
        candidate due = *std::exchange(d_due, {});
        if (due.match < sure_match) {
            const candidate whole = place(due.at);
            if (whole.match < least_match)
                return {};
            if (whole.at.position != due.at.position && !has_come(whole.at)) {
                d_due = whole;
                return {};
            }
            due = whole;
        }
        cut(due.at, true);
        return hand_over(due.at, due.match >= sure_match);
    }

    bool has_come(alignment at) const { return at.position + d_frame_samples <= d_position; }

    void scan()
    {
        d_next_scan = d_position + d_frame_samples / scans_per_frame;
        const std::int64_t start = d_position - d_frame_samples;
        cut({ start, 0 }, d_has_tone);
        const auto centre = d_gate.scan(d_window.data());
        if (!centre)
            return;
        const candidate found = place({ start + centre->samples, centre->bins / double(d_size) });
        if (found.match < (d_due ? d_due->match : least_match))
            return;
        d_due = found;
        if (found.match >= sure_match)
            d_next_scan = INT64_MAX;
    }

    /// Moves an alignment by the whole periods with which the known cells match best.
    candidate place(alignment at)
    {
        cut(at, true);
        d_channel.hear(d_window.data());
        d_channel.correlate(d_gate.chirp());
        candidate best{ at, 0 };
        if (!d_channel.find_paths(false))
            return best;
        d_channel.match(true, nullptr, d_matched.data());
        const auto period = std::int64_t(d_frame.preamble_period), size = std::int64_t(d_size);
        const float cell_power = energy(d_cells.data(), d_size) / float(size);
        for (const std::int64_t side : { 1, -1 }) {
            const sample *matched = d_matched.data(), *cells = d_cells.data();
            float overlap_energy = energy(matched, d_size);
            const float least_energy = 1e-3f * overlap_energy + 1e-30f;
            for (std::int64_t slip = 0; slip <= 3 * size / 4; slip += period) {
                const std::int64_t position = at.position + 2 * side * slip;
                const auto count = std::size_t(size - slip);
                const float match =
                    correlation(matched, cells, count).real() /
                    std::sqrt(cell_power * std::max(overlap_energy, least_energy) / 2);
                if (match > best.match && std::abs(position - d_last_position) > period)
                    best = { { position, at.cycles_per_symbol }, match };
                overlap_energy -=
                    energy(side > 0 ? matched : matched + count - period, std::size_t(period));
                (side > 0 ? matched : cells) += period;
            }
        }
        return best;
    }

    /// Fills d_window with a frame that has lost its DC, its pulses and its carrier.
    void cut(alignment at, bool seeks_tone)
    {
        d_has_tone = false;
        for (std::size_t rx = 0; rx < d_input.antennas(); ++rx) {
            sample* const own = &d_window[2 * rx * d_size];
            const sample dc = mean(d_input.symbols_at(rx, at.position), d_size);
            for (std::size_t phase = 0; phase < 2; ++phase) {
                const sample* from = d_input.symbols_at(rx, at.position + std::int64_t(phase));
                if (at.cycles_per_symbol == 0)
                    std::transform(from, from + d_size, own + phase * d_size,
                                   [dc](sample value) { return value - dc; });
                else
                    mix(from, dc, 1, -at.cycles_per_symbol * double(phase) / 2,
                        -at.cycles_per_symbol, d_size, own + phase * d_size);
            }
            const auto tone =
                seeks_tone
                    ? d_tones.find(own, least_tone_share * energy(own, d_size) / float(d_size))
                    : std::nullopt;
            if (tone) {
                d_tones.cancel(*tone, own);
                d_tones.cancel(*tone, own + d_size);
                d_has_tone = true;
            }
            d_powers[rx] = level(own);
        }
    }

    /// Turns one antenna's loud runs down, and gives it the power 1. Returns the power that it had.
    float level(sample* own)
    {
        for (std::size_t run = 0; run < d_runs.size(); ++run)
            d_sorted[run] = d_runs[run] = energy(own + run * run_symbols, run_symbols) +
                                          energy(own + d_size + run * run_symbols, run_symbols);
        const auto middle = d_sorted.begin() + std::ptrdiff_t(d_sorted.size() / 2);
        std::nth_element(d_sorted.begin(), middle, d_sorted.end());
        float power = 0;
        for (float& run : d_runs) {
            const float weight = run > loud_run * *middle ? loud_run * *middle / run : 1;
            power += weight * weight * run / float(2 * d_size);
            run = weight;
        }
        const float scale = std::isnormal(power) ? 1 / std::sqrt(power) : 0;
        for (std::size_t run = 0; run < 2 * d_runs.size(); ++run) {
            const float weight = scale * d_runs[run - (run < d_runs.size() ? 0 : d_runs.size())];
            for (std::size_t n = 0; n < run_symbols; ++n)
                own[run * run_symbols + n] *= weight;
        }
        return power;
    }

    /// For the frame in d_window.
    found_burst hand_over(alignment at, bool is_sure)
    {
        found_burst found;
        found.preamble = { at.position - d_frame_samples, at.cycles_per_symbol };
        found.found_at = d_position;
        found.window = std::make_shared<const aligned_vector<sample>>(d_window);
        found.is_tentative = !is_sure;
        bool is_mapped = false;
        const std::int64_t quiet_start =
            at.position -
            2 * std::int64_t(d_frame.delay_span + quiet_margin_symbols + quiet_symbols);
        // The silence before a stream's first sample is no radio's.
        const bool is_heard = quiet_start >= d_origins[d_position > d_origins[1]] +
                                                 std::int64_t(d_frame.pulse.size());
        for (std::size_t rx = 0; rx < d_input.antennas(); ++rx) {
            const sample* quiet = d_input.symbols_at(rx, quiet_start);
            const sample dc = mean(quiet, quiet_symbols);
            float noise = 0;
            for (std::size_t n = 0; n < quiet_symbols; ++n)
                noise += std::norm(quiet[n] - dc) / (quiet_symbols - 2);
            if (!(is_heard && noise < most_quiet_share * d_powers[rx])) {
                if (!std::exchange(is_mapped, true)) {
                    d_channel.hear(d_window.data());
                    d_channel.correlate(d_known.data());
                }
                const float share = d_channel.signal_share(rx) * float(d_frame.mean_power);
                noise = d_powers[rx] * (1 - std::clamp(share * mean_pulse_power, 0.f, 0.8f));
            }
            found.antennas[rx].noise_power = std::max(noise, 1e-6f * d_powers[rx]);
            found.antennas[rx].signal_power = (d_powers[rx] - noise) / mean_pulse_power;
        }
        measure(found, at);
        d_last_position = at.position;
        if (is_sure)
            d_next_scan = at.position + 2 * d_frame_samples;
        return found;
    }

    const std::size_t d_size;
    chirp_gate d_gate;
    path_channel d_channel;
    tone_canceller d_tones;
    aligned_vector<sample> d_known; ///< the frame without its data, in time
    aligned_vector<sample> d_cells; ///< and without its chirp
    aligned_vector<sample> d_matched;
    aligned_vector<sample> d_window;
    std::array<float, max_rx_antennas> d_powers{};
    std::vector<float> d_runs, d_sorted;
    bool d_has_tone = false; ///< then the gate would always open, so it is sought before each scan

    std::int64_t d_position = 0;
    std::int64_t d_next_scan = 0;
    std::optional<candidate> d_due;
    std::int64_t d_last_position = INT64_MIN / 2;
};

} // namespace

std::unique_ptr<burst_finder> make_chirp_finder(const burst_layout& frame, std::size_t antennas)
{
    return std::make_unique<chirp_finder>(frame, antennas);
}

} // namespace gr::cdds::dsp
