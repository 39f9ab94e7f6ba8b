// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveform/shaper.h"

#include <bitset>

namespace gr::cdds::dsp {
namespace {

constexpr float full_scale = 0.99f;

float checked_level(float level) { return in_range("level", level, 1e-6f, 0.5); }

} // namespace

shaper::shaper(const burst_layout& frame, float level)
    : d_kernels(best_vector_kernels()),
      d_phases(2 * batch)
{
    const double gain = checked_level(level) * std::sqrt(2 / frame.checked().mean_power);
    const std::size_t length = (frame.pulse.size() + 1) / 2;
    for (std::size_t phase = 0; phase < 2; ++phase)
        for (std::size_t k = length; k-- > 0;)
            d_taps[phase].push_back(
                2 * k + phase < frame.pulse.size() ? float(gain * frame.pulse[2 * k + phase]) : 0);
    d_line.resize(length - 1 + batch + vector_kernels::filter_overrun);
}

void shaper::process(const sample* symbols, std::size_t count, sample* samples)
{
    const std::size_t history = d_taps[0].size() - 1;
    for (std::size_t done = 0, take = 0; done < count; done += take, samples += 2 * take) {
        take = std::min(count - done, batch);
        if (symbols)
            std::transform(symbols + done, symbols + done + take, &d_line[history],
                           [gain = d_gain](sample value) { return gain * value; });
        else
            std::fill_n(&d_line[history], take, sample());
        for (std::size_t phase = 0; phase < 2; ++phase)
            d_kernels.filter(d_line.data(), d_taps[phase].data(), history + 1, take,
                             &d_phases[phase * batch]);
        std::copy_n(&d_line[take], history, d_line.begin());
        d_kernels.interleave(d_phases.data(), &d_phases[batch], 1, take, samples);
        d_kernels.limit_magnitude(samples, 2 * take, full_scale);
    }
}

antenna_shapers::antenna_shapers(const burst_layout& frame, float level)
    : d_shapers(frame.steps.size(), shaper(frame, level)),
      d_antennas_on((1u << frame.steps.size()) - 1),
      d_first_level(level)
{
}

void antenna_shapers::set_level(float level) { d_gain = checked_level(level) / d_first_level; }

void antenna_shapers::set_antennas_on(const std::vector<bool>& is_on)
{
    require(is_on.size() == size(), "antennas_on has ", is_on.size(),
            " entries: give one for each of the ", size(), " antennas.");
    unsigned bits = 0;
    for (std::size_t antenna = 0; antenna < size(); ++antenna)
        bits |= unsigned(is_on[antenna]) << antenna;
    d_antennas_on = bits;
}

void antenna_shapers::start_burst()
{
    const std::bitset<max_tx_antennas> is_on(d_antennas_on);
    const float gain = d_gain * std::sqrt(float(size()) / float(is_on.count()));
    for (std::size_t antenna = 0; antenna < size(); ++antenna)
        d_shapers[antenna].set_gain(
            is_on[antenna] ? gain * sample(turn(double(antenna * antenna) / double(2 * size())))
                           : 0);
}

} // namespace gr::cdds::dsp
