// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveform/framing.h"

#include "dsp/waveform/waveform.h"

#include <algorithm>

namespace gr::cdds::dsp {

void insert_pilot(const frame_layout& frame, const sample* data, sample* symbols)
{
    std::copy(frame.pilot.begin(), frame.pilot.end(), symbols);
    for (const std::uint32_t index : frame.data_indices)
        symbols[index] = *data++;
}

aligned_vector<sample> preamble_symbols(const burst_layout& frame, std::size_t branch)
{
    aligned_vector<sample> symbols(frame.size);
    const auto delay = std::ptrdiff_t(branch * frame.model.branch_taps());
    std::rotate_copy(frame.preamble.begin(), frame.preamble.end() - delay, frame.preamble.end(),
                     symbols.begin());
    make_waveform(frame)->demodulate(symbols.data(), symbols.data());
    for (sample& symbol : symbols)
        symbol *= float(std::sqrt(frame.mean_power));
    return symbols;
}

prefixer::prefixer(const frame_layout& frame) : d_size(frame.size), d_prefix(frame.prefix)
{
    const auto shape = make_waveform(frame);
    for (std::int64_t time = -std::int64_t(frame.prefix); time < 0; ++time)
        d_factors.emplace_back(shape->continuation(time));
    for (std::size_t time = d_size; time < d_size + frame.suffix; ++time)
        d_factors.emplace_back(shape->continuation(std::int64_t(time)));
}

void prefixer::add(const sample* samples, sample* with_prefix) const
{
    std::size_t source = wrap(-std::int64_t(d_prefix), d_size);
    for (std::size_t i = 0; i < d_factors.size(); ++i) {
        with_prefix[i < d_prefix ? i : i + d_size] = d_factors[i] * samples[source];
        source = source + 1 == d_size ? 0 : source + 1;
    }
    std::copy_n(samples, d_size, with_prefix + d_prefix);
}

} // namespace gr::cdds::dsp
