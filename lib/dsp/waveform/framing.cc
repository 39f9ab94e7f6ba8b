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

prefixer::prefixer(const frame_layout& frame) : d_size(frame.size)
{
    const auto shape = make_waveform(frame);
    for (std::int64_t time = -std::int64_t(frame.prefix); time < 0; ++time)
        d_factors.emplace_back(shape->continuation(time));
}

void prefixer::add(const sample* samples, sample* with_prefix) const
{
    std::size_t source = wrap(-std::int64_t(d_factors.size()), d_size);
    for (const sample factor : d_factors) {
        *with_prefix++ = factor * samples[source];
        source = source + 1 == d_size ? 0 : source + 1;
    }
    std::copy_n(samples, d_size, with_prefix);
}

} // namespace gr::cdds::dsp
