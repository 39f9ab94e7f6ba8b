// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/noise.h"

#include "dsp/random.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/channel/noise.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

constexpr std::size_t generators = noise_source::generators;

struct xoshiro {
    words a, b, c, d;

    HWY_INLINE words next()
    {
        const words result = RotateRight<25>(a + d) + a;
        const words shifted = ShiftLeft<9>(b);
        c = Xor(c, a);
        d = Xor(d, b);
        b = Xor(b, c);
        a = Xor(a, d);
        c = Xor(c, shifted);
        d = RotateRight<21>(d);
        return result;
    }
};

void refill(std::uint32_t* state, float* values)
{
    for (std::size_t lane = 0; lane < generators; lane += lanes) {
        std::uint32_t* word = state + lane;
        xoshiro bits{ Load(du, word), Load(du, word + generators), Load(du, word + 2 * generators),
                      Load(du, word + 3 * generators) };
        for (std::size_t n = lane; n < 2 * noise_source::batch_samples; n += 2 * generators) {
            const floats draw = ConvertTo(df, BitCast(di, ShiftRight<1>(bits.next())));
            const floats radius = Sqrt(Abs(logarithm((draw + all(0.5f)) * all(0x1p-31f))));
            // The two parts are independent, so they need not end up in one sample.
            store_split(scaled(phasor(bits.next()), radius), values + n, generators);
        }
        Store(bits.a, du, word);
        Store(bits.b, du, word + generators);
        Store(bits.c, du, word + 2 * generators);
        Store(bits.d, du, word + 3 * generators);
    }
}

} // namespace

auto noise_kernel() { return &refill; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(noise_kernel);

noise_source::noise_source(std::uint64_t seed, std::uint64_t antenna)
    : d_refill(HWY_DYNAMIC_DISPATCH(noise_kernel)()),
      d_state(4 * generators),
      d_values(2 * batch_samples)
{
    random_stream random(seed, stream_use::noise, { antenna });
    for (std::uint32_t& word : d_state)
        word = std::uint32_t(random.next() >> 32);
}

void noise_source::add_to(sample* samples, std::size_t count, float power)
{
    const float amplitude = std::sqrt(power);
    while (count) {
        if (d_used_samples == batch_samples) {
            d_refill(d_state.data(), d_values.data());
            d_used_samples = 0;
        }
        const std::size_t take = std::min(count, batch_samples - d_used_samples);
        float* parts = reinterpret_cast<float*>(samples);
        const float* values = &d_values[2 * d_used_samples];
        for (std::size_t i = 0; i < 2 * take; ++i)
            parts[i] += amplitude * values[i];
        d_used_samples += take;
        samples += take;
        count -= take;
    }
}

} // namespace gr::cdds::dsp
#endif
