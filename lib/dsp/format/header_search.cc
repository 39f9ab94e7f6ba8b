// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/header_search.h"

#include "dsp/coding/bits.h"
#include "dsp/waveform/constellation.h"

namespace gr::cdds::dsp {

header_search::header_search() : d_bits(max_offsets + header_bits), d_failures(max_offsets)
{
    const std::size_t stride = interleaver_stride(header_bits);
    for (std::size_t check = 0; check < checks; ++check) {
        const std::size_t step = 20 + check;
        auto place = d_places[check].begin();
        for (std::size_t output = 0; output < 2; ++output)
            for (std::size_t lag = 0; lag < 7; ++lag)
                if (code_generators[1 - output] >> lag & 1)
                    *place++ = (2 * (step - lag) + output) * stride % header_bits;
    }
}

void header_search::test(const float* llr, std::size_t offsets)
{
    harden(llr, offsets + header_bits - 1, d_bits.data());
    std::fill_n(d_failures.begin(), offsets, 0);
    std::array<std::uint8_t, max_offsets> parities;
    for (const auto& places : d_places) {
        std::fill_n(parities.begin(), offsets, 0);
        for (const std::size_t place : places)
            std::transform(parities.data(), parities.data() + offsets, &d_bits[place],
                           parities.data(), std::bit_xor<>());
        std::transform(parities.data(), parities.data() + offsets, d_failures.data(),
                       d_failures.data(), std::plus<>());
    }
}

} // namespace gr::cdds::dsp
