// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/convolutional_code.h"

#include "dsp/coding/bits.h"
#include "dsp/waveform/constellation.h"

#include <gnuradio/fec/cc_decoder.h>

#include <algorithm>

namespace gr::cdds::dsp {
namespace {

/// gr-fec's decoder ends in its best state, not in the known one, which leaves the last bits
/// poorly protected. This many more certain zeros pin the state down.
constexpr int pinning_bits = 16;
constexpr int max_bits = 8 * convolutional_code::max_bytes + pinning_bits;
constexpr int constraint_length = 7;
/// gr-fec takes bytes, with 128 for "unknown". A ratio of 12 fills their range.
constexpr float levels_per_ratio = 127.f / 12;

constexpr std::size_t memory_bits = constraint_length - 1;

/// `plain` has zeros before and after its bits. Unlike gr-fec's encoder, this vectorises.
void convolve(const std::uint8_t* __restrict plain, std::size_t steps,
              std::uint8_t* __restrict coded)
{
    for (std::size_t step = 0; step < steps; ++step)
        for (std::size_t output = 0; output < 2; ++output) {
            std::uint8_t parity = 0;
            for (std::size_t lag = 0; lag <= memory_bits; ++lag)
                if (code_generators[output] >> lag & 1)
                    parity ^= plain[step + memory_bits - lag];
            coded[2 * step + output] = parity;
        }
}

} // namespace

const std::vector<std::uint32_t>& convolutional_code::order::of(std::size_t bytes, code_rate code)
{
    if (bytes == d_bytes && code == d_code)
        return d_indices;
    const std::size_t count = coded_bits(bytes, code), mother = coded_bits(bytes, code_rate::half);
    const std::size_t stride = interleaver_stride(count);
    const unsigned sent_of_six = code == code_rate::half ? 0b111111 : 0b100111;
    d_indices.resize(count);
    for (std::size_t i = 0, phase = 0, place = 0; i < mother;
         ++i, phase = phase == 5 ? 0 : phase + 1)
        if (sent_of_six >> phase & 1) {
            d_indices[place] = std::uint32_t(i);
            place += place + stride < count ? stride : stride - count;
        }
    d_bytes = bytes;
    d_code = code;
    return d_indices;
}

convolutional_code::convolutional_code()
    : d_decoder(fec::code::cc_decoder::make(max_bits, constraint_length, 2,
                                            { code_generators[0], code_generators[1] }, 0, 0,
                                            CC_TERMINATED)),
      d_plain(max_bits),
      d_mother(2 * max_bits + 64),
      d_levels(d_mother.size())
{
}

void convolutional_code::encode(const std::uint8_t* bytes, std::size_t count, code_rate code,
                                std::uint8_t* bits)
{
    std::uint8_t* plain =
        code == code_rate::none ? bits : std::fill_n(d_plain.data(), memory_bits, 0);
    unpack_bits(bytes, count, plain);
    if (code == code_rate::none)
        return;
    std::fill_n(plain + 8 * count, memory_bits, 0);
    std::uint8_t* mother = d_mother.data();
    convolve(d_plain.data(), 8 * count + memory_bits, mother);
    for (const std::uint32_t index : order_of(count, code))
        *bits++ = mother[index];
}

void convolutional_code::decode(const float* llr, std::size_t count, code_rate code,
                                std::uint8_t* bytes)
{
    std::uint8_t* plain = d_plain.data();
    if (code == code_rate::none) {
        harden(llr, 8 * count, plain);
    } else {
        std::uint8_t *levels = d_levels.data(), *mother = d_mother.data();
        for (std::size_t i = 0, end = coded_bits(count, code); i < end; ++i) {
            const float level = 128 + levels_per_ratio * llr[i];
            const float floored = level > 0 ? level : 0; // NaN too
            levels[i] = std::uint8_t(int(floored < 255 ? floored : 255));
        }
        std::fill_n(std::fill_n(mother, coded_bits(count, code_rate::half), 128), 2 * pinning_bits,
                    0);
        for (const std::uint32_t index : order_of(count, code))
            mother[index] = *levels++;
        d_decoder->set_frame_size(unsigned(8 * count + pinning_bits));
        d_decoder->generic_work(mother, plain);
    }
    pack_bits(plain, count, bytes);
}

} // namespace gr::cdds::dsp
