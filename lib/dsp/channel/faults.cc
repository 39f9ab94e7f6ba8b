// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/faults.h"

#include <algorithm>
#include <utility>

std::size_t gr::cdds::fault_settings::latency_samples() const
{
    const bool has_skew =
        std::any_of(skew_samples.begin(), skew_samples.end(), [](double skew) { return skew > 0; });
    return has_skew || clock_ppm != 0 ? dsp::delay_filter::precursors + 1 : 0;
}

namespace gr::cdds::dsp {
namespace {

/// Rapp's model with a smoothness of 2: y = x / (1 + (|x| / saturation)⁴)^¼.
void amplify(sample* samples, std::size_t count, float saturation)
{
    const float scale = 1 / (saturation * saturation);
    for (std::size_t n = 0; n < count; ++n) {
        const float drive = std::min(std::norm(samples[n]) * scale, 1e18f);
        samples[n] /= std::sqrt(std::sqrt(1 + drive * drive));
    }
}

} // namespace

faults::faults(const fault_settings& settings, std::uint64_t seed)
    : d_settings(settings),
      d_seed(seed),
      d_kernels(best_vector_kernels()),
      d_lines(in_range("antennas", settings.gains.size(), 1, max_tx_antennas),
              aligned_vector<sample>(batch + vector_kernels::filter_overrun)),
      d_interference(settings, seed, batch),
      d_noise(seed, max_rx_antennas), // a stream that no emulator's antenna uses
      d_jitter(batch),
      d_phases(batch)
{
    change(settings);
}

void faults::change(const fault_settings& settings)
{
    const double rate_hz = in_range("sample_rate_hz", settings.sample_rate_hz, 1e-9, 1e12);
    in_range("faults.clock_ppm", settings.clock_ppm, -200, 200);
    in_range("faults.carrier_offset_hz", settings.carrier_offset_hz, -rate_hz / 2, rate_hz / 2);
    in_range("drift_hz_per_second", settings.drift_hz_per_second, -1e9, 1e9);
    in_range("faults.linewidth_hz", settings.linewidth_hz, 0, rate_hz / 100);
    in_range("faults.iq_gain_db", settings.iq_gain_db, -20, 20);
    in_range("faults.iq_phase_degrees", settings.iq_phase_degrees, -45, 45);
    in_range("clip_level", settings.clip_level, 0, 1e18);
    if (settings.saturation_level != 0)
        in_range("saturation_level", settings.saturation_level, 1e-9, 1e18);
    in_range("dc", std::abs(settings.dc), 0, 1e18);
    require(
        settings.gains.size() == d_lines.size() && settings.skew_samples.size() == d_lines.size(),
        "gains has ", settings.gains.size(), " entries and skew_samples ",
        settings.skew_samples.size(), ": give one for each of the ", d_lines.size(), " antennas.");
    for (const double gain : settings.gains)
        in_range("a gain", gain, -1e9, 1e9);
    double most_skew = 0;
    for (const double skew : settings.skew_samples)
        most_skew = std::max(most_skew, in_range("a skew, in samples,", skew, 0, 1024));

    d_interference = interference(settings, d_seed + std::uint64_t(d_pulled), batch);

    // The drift starts anew, from the frequency and the phase that it has reached.
    const double seconds = double(d_pulled - d_changed_at) / rate_hz;
    d_phase += phase_word(d_settings.drift_hz_per_second * seconds * seconds / 2);
    d_drifted_hz += d_settings.drift_hz_per_second * seconds;
    d_first_lag = lag_at(double(d_pulled));
    d_changed_at = d_pulled;
    d_lag_per_sample = 1 - 1 / (1 + 1e-6 * settings.clock_ppm);
    d_settings = settings;

    if (!d_latency && settings.latency_samples()) {
        d_latency = settings.latency_samples();
        for (std::size_t phase = 0; phase < filter_phases; ++phase) {
            const delay_filter filter(delay_filter::precursors +
                                      (double(phase) + 0.5) / filter_phases);
            std::reverse_copy(filter.taps.begin(), filter.taps.end(),
                              d_filters.emplace_back().begin());
        }
    }
    const std::size_t more =
        std::max(std::size_t(most_skew) + 2 * delay_filter::max_taps, d_history) - d_history;
    d_history += more;
    d_line_start -= std::int64_t(more);
    for (auto& line : d_lines)
        line.insert(line.begin(), more, sample());
}

std::uint64_t faults::output_position(std::uint64_t input) const
{
    return std::uint64_t(
        std::llround((double(input + d_latency) + lag_at(0)) / (1 - d_lag_per_sample)));
}

std::size_t faults::push(const sample* const* in, std::size_t count)
{
    const std::int64_t oldest =
        std::min<std::int64_t>(d_pushed, d_pulled - std::llround(lag_at(double(d_pulled)))) -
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
        if (d_settings.saturation_level > 0 && gain != 0)
            amplify(line + used, count, gain * float(d_settings.saturation_level));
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
                             lag_at(double(run_start) + run / 2.0);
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
    const std::uint32_t step =
        phase_word((d_settings.carrier_offset_hz + d_drifted_hz) / d_settings.sample_rate_hz);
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
        const auto place = double(d_pulled - d_changed_at - std::int64_t(count - n));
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
                       d_settings.linewidth_hz > 0 || d_drifted_hz != 0 || d_phase;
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
