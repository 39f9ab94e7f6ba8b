// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/perfect_estimator.h"

#include <algorithm>

namespace gr::cdds::dsp {

perfect_estimator::perfect_estimator(const frame_layout& frame, std::size_t rx_antennas,
                                     shift_domain domain)
    : d_frame(frame),
      d_length(path_estimate::length(frame)),
      d_rx_antennas(checked_rx_antennas(rx_antennas)),
      d_domain(domain),
      d_waveform(make_path_waveform(frame))
{
}

void perfect_estimator::estimate(const std::vector<ray>& rays, std::uint64_t age_samples,
                                 const std::vector<cell>& steps, double noise_power,
                                 sample* estimates) const
{
    std::fill_n(estimates, d_rx_antennas * d_length, sample());
    for (std::size_t rx = 0; rx < d_rx_antennas; ++rx)
        estimates[rx * d_length + path_estimate::noise_power] = float(noise_power);

    const auto size = double(d_frame.size);
    const auto is_whole = [](double value) { return std::abs(value - std::round(value)) < 1e-6; };
    for (const ray& each : rays) {
        if (each.tx >= steps.size() || each.rx >= d_rx_antennas)
            continue;
        const cell step = steps[each.tx];
        auto gain = each.gain / std::sqrt(double(steps.size())) *
                    turn(each.doppler_cycles_per_sample * double(age_samples + d_frame.prefix) -
                         step.doppler * each.delay_samples / size);
        if (d_domain == shift_domain::modulation)
            gain *= d_waveform->precoder_constant(step);

        const double doppler = each.doppler_cycles_per_sample * size + step.doppler;
        const double delay = each.delay_samples + step.delay;
        sample* estimate = estimates + each.rx * d_length;
        if (is_whole(doppler) && is_whole(delay) &&
            std::abs(doppler) < d_frame.window.doppler + 0.5 && delay >= 0 &&
            delay < d_frame.window.delay + 0.5)
            estimate[path_estimate::first_gain +
                     std::size_t(std::lround(delay)) * d_frame.window_dopplers() +
                     std::size_t(std::lround(doppler) + d_frame.window.doppler)] += sample(gain);
        else
            estimate[path_estimate::error_power] += float(std::norm(gain));
    }
}

} // namespace gr::cdds::dsp
