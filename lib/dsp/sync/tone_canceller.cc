// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/tone_canceller.h"

#include "dsp/thresholds.h"

#include <volk/volk.h>

namespace gr::cdds::dsp {

tone_canceller::tone_canceller(std::size_t size)
    : d_size(size),
      d_fft(size, fft::direction::forward),
      d_shifted(size)
{
}

std::optional<double> tone_canceller::find(const sample* residual, float least_power)
{
    std::copy_n(residual, d_size, d_fft.input());
    d_fft.execute();
    const sample* bins = d_fft.output();
    std::uint32_t peak = 0;
    volk_32fc_index_max_32u(&peak, const_cast<sample*>(bins), std::uint32_t(d_size));
    const auto size = float(d_size);
    if (!(std::norm(bins[peak]) >
          std::max(least_tone_prominence * energy(residual, d_size), least_power * size * size)))
        return {};

    // Jacobsen's interpolation between bins.
    const std::complex<double> below = bins[(peak + d_size - 1) % d_size],
                               above = bins[(peak + 1) % d_size];
    const double offset =
        ((below - above) / (2.0 * std::complex<double>(bins[peak]) - below - above)).real();
    return (double(peak) + (std::abs(offset) < 1 ? offset : 0)) / double(d_size);
}

void tone_canceller::cancel(double cycles_per_sample, sample* values)
{
    mix(values, 0, 1, 0, -cycles_per_sample, d_size, d_shifted.data());
    const auto size = float(d_size), middle = (size - 1) / 2;
    const sample amplitude = mean(d_shifted.data(), d_size);
    sample slope;
    for (int n = 0; n < int(d_size); ++n)
        slope += (float(n) - middle) * d_shifted[std::size_t(n)];
    slope *= 12 / (size * (size * size - 1));
    for (int n = 0; n < int(d_size); ++n)
        d_shifted[std::size_t(n)] -= (float(n) - middle) * slope;
    mix(d_shifted.data(), amplitude, 1, 0, cycles_per_sample, d_size, values);
}

float tone_canceller::power(double cycles_per_sample, const sample* values, std::size_t count)
{
    mix(values, mean(values, count), 1, 0, -cycles_per_sample, count, d_shifted.data());
    return std::norm(mean(d_shifted.data(), count));
}

} // namespace gr::cdds::dsp
