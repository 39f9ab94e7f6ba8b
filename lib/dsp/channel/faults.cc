// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/faults.h"

#include <algorithm>
#include <utility>

namespace gr::cdds::dsp {

faults::faults(const fault_settings& settings, std::uint64_t seed)
    : d_settings(settings),
      d_kernels(best_vector_kernels()),
      d_lag_per_sample(
          1 - 1 / (1 + 1e-6 * in_range("faults.clock_ppm", settings.clock_ppm, -200, 200))),
      d_interference(settings, seed, batch),
      d_noise(seed, max_rx_antennas), // a stream that no emulator's antenna uses
      d_jitter(batch),
      d_phases(batch)
{
    const double rate_hz = in_range("sample_rate_hz", settings.sample_rate_hz, 1e-9, 1e12);
    in_range("antennas", settings.gains.size(), 1, max_tx_antennas);
    in_range("faults.carrier_offset_hz", settings.carrier_offset_hz, -rate_hz / 2, rate_hz / 2);
    in_range("drift_hz_per_second", settings.drift_hz_per_second, -1e9, 1e9);
    in_range("faults.linewidth_hz", settings.linewidth_hz, 0, rate_hz / 100);
    in_range("faults.iq_gain_db", settings.iq_gain_db, -20, 20);
    in_range("faults.iq_phase_degrees", settings.iq_phase_degrees, -45, 45);
    in_range("clip_level", settings.clip_level, 0, 1e18);
    require(settings.skew_samples.size() == settings.gains.size(),
            "give one skew and one gain for each antenna.");
    double most_skew = 0;
    for (const double skew : settings.skew_samples)
        most_skew = std::max(most_skew, in_range("a skew, in samples,", skew, 0, 1024));

    if (most_skew > 0 || settings.clock_ppm != 0) {
        d_latency = delay_filter::precursors + 1;
        for (std::size_t phase = 0; phase < filter_phases; ++phase) {
            const delay_filter filter(delay_filter::precursors +
                                      (double(phase) + 0.5) / filter_phases);
            std::reverse_copy(filter.taps.begin(), filter.taps.end(),
                              d_filters.emplace_back().begin());
        }
    }
    d_history = std::size_t(most_skew) + 2 * delay_filter::max_taps;
    d_line_start = -std::int64_t(d_history);
    d_lines.assign(settings.gains.size(),
                   aligned_vector<sample>(d_history + batch + vector_kernels::filter_overrun));
}

std::uint64_t faults::output_position(std::uint64_t input) const
{
    return std::uint64_t(std::llround(double(input + d_latency) / (1 - d_lag_per_sample)));
}

std::size_t faults::push(const sample* const* in, std::size_t count)
{
    const std::int64_t oldest =
        std::min<std::int64_t>(d_pushed,
                               d_pulled - std::llround(double(d_pulled) * d_lag_per_sample)) -
        std::int64_t(d_history);
    const auto stale = std::size_t(std::max<std::int64_t>(oldest - d_line_start, 0));
    d_line_start += std::int64_t(stale);
    const auto used = std::size_t(d_pushed - d_line_start);
    count = std::min(count, d_history + batch - used);
    for (std::size_t antenna = 0; antenna < d_lines.size(); ++antenna) {
        sample* line = d_lines[antenna].data();
        std::copy(line + stale, line + stale + used, line);
        const auto gain = float(d_settings.gains[antenna]);
        for (std::size_t n = 0; n < count; ++n)
            line[used + n] = in[antenna][n] * gain;
        if (d_settings.clip_level > 0)
            d_kernels.limit_magnitude(line + used, count,
                                      std::abs(gain) * float(d_settings.clip_level));
    }
    d_pushed += std::int64_t(count);
    return count;
}

std::size_t faults::resample(std::size_t antenna, std::size_t count, sample* out) const
{
    const sample* line = d_lines[antenna].data();
    if (!d_latency) {
        count = std::min(count, std::size_t(d_pushed - d_pulled));
        std::copy_n(line + (d_pulled - d_line_start), count, out);
        return count;
    }
    std::size_t done = 0;
    while (done < count) {
        const std::int64_t n = d_pulled + std::int64_t(done), run_start = n - n % std::int64_t(run);
        const double delay = double(d_latency) + d_settings.skew_samples[antenna] +
                             (double(run_start) + run / 2.0) * d_lag_per_sample;
        const double whole = std::floor(delay);
        const std::int64_t newest =
            n - std::int64_t(whole) + std::int64_t(delay_filter::precursors);
        const std::int64_t take = std::min(
            { std::int64_t(count - done), run_start + std::int64_t(run) - n, d_pushed - newest });
        if (take <= 0)
            break;
        const auto& taps = d_filters[std::size_t((delay - whole) * filter_phases) % filter_phases];
        d_kernels.filter(line + (newest + 1 - std::int64_t(taps.size()) - d_line_start),
                         taps.data(), taps.size(), std::size_t(take), out + done);
        done += std::size_t(take);
    }
    return done;
}

/// The phase walks at random, with the variance 2π·linewidth each second.
void faults::draw_phases(std::size_t count)
{
    const std::uint32_t step = phase_word(d_settings.carrier_offset_hz / d_settings.sample_rate_hz);
    std::uint32_t phase = d_phase;
    std::uint32_t* phases = d_phases.data();
    if (d_settings.linewidth_hz > 0) {
        std::fill_n(d_jitter.begin(), count, sample());
        d_noise.add_to(d_jitter.data(), count,
                       float(0x1p64 / M_PI * d_settings.linewidth_hz / d_settings.sample_rate_hz));
        for (std::size_t n = 0; n < count; ++n)
            phases[n] = std::exchange(phase, phase + step +
                                                 std::uint32_t(std::int64_t(d_jitter[n].real())));
    } else {
        for (std::size_t n = 0; n < count; ++n, phase += step)
            phases[n] = phase;
    }
    d_phase = phase;
    const double rate_hz = d_settings.sample_rate_hz,
                 bend = d_settings.drift_hz_per_second / rate_hz / rate_hz / 2;
    for (std::size_t n = 0; bend != 0 && n < count; ++n) {
        const auto place = double(d_pulled - std::int64_t(count - n));
        phases[n] += phase_word(bend * place * place);
    }
}

std::size_t faults::pull(sample* const* out, std::size_t count)
{
    count = std::min(count, batch);
    for (std::size_t antenna = 0; antenna < d_lines.size(); ++antenna)
        count = resample(antenna, count, out[antenna]);
    d_pulled += std::int64_t(count);

    const bool turns = d_settings.carrier_offset_hz != 0 || d_settings.drift_hz_per_second != 0 ||
                       d_settings.linewidth_hz > 0;
    if (turns)
        draw_phases(count);
    for (std::size_t antenna = 0; turns && antenna < d_lines.size(); ++antenna)
        d_kernels.rotate(out[antenna], 0, 1, d_phases.data(), count, out[antenna]);
    d_interference.add_to(out, count);
    // The quadrature branch has the wrong gain, and leans towards the in-phase one.
    const double gain = std::pow(10, d_settings.iq_gain_db / 20),
                 lean = d_settings.iq_phase_degrees * M_PI / 180;
    const auto own = float(gain * std::cos(lean)), crossed = float(-gain * std::sin(lean));
    const sample dc = d_settings.dc;
    for (std::size_t antenna = 0; antenna < d_lines.size(); ++antenna) {
        sample* samples = out[antenna];
        if (own == 1 && crossed == 0 && dc == sample())
            continue;
        for (std::size_t n = 0; n < count; ++n)
            samples[n] = { samples[n].real() + dc.real(),
                           own * samples[n].imag() + crossed * samples[n].real() + dc.imag() };
    }
    return count;
}

} // namespace gr::cdds::dsp
