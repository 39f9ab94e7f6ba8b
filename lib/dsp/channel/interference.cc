// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/interference.h"

#include <numeric>

namespace gr::cdds::dsp {

interference::interference(const fault_settings& settings, std::uint64_t seed,
                           std::size_t most_samples)
    : d_settings(settings),
      d_rate_hz(settings.sample_rate_hz),
      d_random(seed, stream_use::pulses, {}),
      d_band(most_samples),
      d_phases(most_samples)
{
    if (in_range("pulse_level", d_settings.pulse_level, 0, 1e9) > 0) {
        in_range("faults.pulse_us", d_settings.pulse_us, 0, 1e7);
        in_range("faults.pulse_rate_hz", d_settings.pulse_rate_hz, 1e-3, d_rate_hz);
        draw_gap();
    }
    if (in_range("neighbour_level", d_settings.neighbour_level, 0, 1e9) > 0) {
        const double width_hz =
            in_range("faults.neighbour_bandwidth_hz", d_settings.neighbour_bandwidth_hz,
                     d_rate_hz / 100, d_rate_hz);
        const double room_hz = (d_rate_hz - width_hz) / 2;
        in_range("faults.neighbour_offset_hz", d_settings.neighbour_offset_hz, -room_hz, room_hz);
        // A sinc under a Blackman window.
        const double width = width_hz / d_rate_hz, half = std::ceil(8 / width);
        for (double n = -half; n <= half; ++n)
            d_taps.push_back(float(
                (n == 0 ? 1 : std::sin(M_PI * width * n) / (M_PI * width * n)) *
                (0.42 + 0.5 * std::cos(M_PI * n / half) + 0.08 * std::cos(two_pi * n / half))));
    }
    // These streams come after those of the emulator's antennas and of the phase noise.
    for (std::size_t antenna = 0;
         d_settings.pulse_level + d_settings.neighbour_level > 0 && antenna < settings.gains.size();
         ++antenna)
        d_antennas.push_back({ { seed, 16 + antenna },
                               { seed, 32 + antenna },
                               aligned_vector<sample>(d_taps.size() + most_samples +
                                                      vector_kernels::filter_overrun) });
}

void interference::add_to(sample* const* out, std::size_t count)
{
    if (d_settings.pulse_level > 0)
        add_pulses(out, count);
    if (d_settings.neighbour_level > 0)
        add_neighbour(out, count);
}

void interference::draw_gap()
{
    d_until_pulse =
        1 + std::uint64_t(-std::log(1 - d_random.uniform()) * d_rate_hz / d_settings.pulse_rate_hz);
}

void interference::add_pulses(sample* const* out, std::size_t count)
{
    const auto power = float(d_settings.pulse_level * d_settings.pulse_level);
    for (std::size_t done = 0; done < count;) {
        const auto step = std::min<std::uint64_t>(count - done, d_until_pulse);
        const auto loud = std::min(step, d_pulse_left);
        for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna)
            d_antennas[antenna].pulse_noise.add_to(out[antenna] + done, loud, power);
        d_pulse_left -= loud;
        done += step;
        if (!(d_until_pulse -= step)) {
            d_pulse_left = std::uint64_t(std::ceil(d_settings.pulse_us * 1e-6 * d_rate_hz));
            draw_gap();
        }
    }
}

void interference::add_neighbour(sample* const* out, std::size_t count)
{
    const std::uint32_t step = phase_word(d_settings.neighbour_offset_hz / d_rate_hz);
    for (std::size_t n = 0; n < count; ++n, d_phase += step)
        d_phases[n] = d_phase;
    const float scale =
        float(d_settings.neighbour_level) /
        std::sqrt(std::inner_product(d_taps.begin(), d_taps.end(), d_taps.begin(), 0.f));
    const std::size_t history = d_taps.size() - 1;
    for (std::size_t antenna = 0; antenna < d_antennas.size(); ++antenna) {
        sample* line = d_antennas[antenna].line.data();
        std::fill_n(line + history, count, sample());
        d_antennas[antenna].neighbour_noise.add_to(line + history, count, 1);
        d_kernels.filter(line, d_taps.data(), d_taps.size(), count, d_band.data());
        std::copy_n(line + count, history, line);
        d_kernels.rotate(d_band.data(), 0, scale, d_phases.data(), count, d_band.data());
        std::transform(out[antenna], out[antenna] + count, d_band.begin(), out[antenna],
                       std::plus());
    }
}

} // namespace gr::cdds::dsp
