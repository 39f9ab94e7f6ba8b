// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

#include <initializer_list>
#include <random>

namespace gr::cdds::dsp {

/// What a random stream is for, so that one seed can serve them all.
enum class stream_use : std::uint64_t { geometry = 1, gain, noise, payload, pulses };

/// A SplitMix64 stream named by a seed and a few indices. Streams with different names are
/// independent, so a draw does not depend on what was drawn before it: two schemes meet
/// the same channels, and a batch of frames can start anywhere.
class random_stream {
public:
    random_stream(std::uint64_t seed, stream_use use, std::initializer_list<std::uint64_t> name)
        : d_state(seed)
    {
        d_state = next() ^ std::uint64_t(use);
        for (const std::uint64_t index : name)
            d_state = next() ^ index;
        d_state = next();
    }

    std::uint64_t next()
    {
        std::uint64_t z = d_state += 0x9e3779b97f4a7c15u;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
        return z ^ (z >> 31);
    }

    /// Uniform on [0, 1).
    double uniform() { return double(next() >> 11) * 0x1p-53; }

private:
    std::uint64_t d_state;
};

inline std::uint64_t fresh_seed()
{
    std::random_device device;
    return std::uint64_t(device()) << 32 | device();
}

} // namespace gr::cdds::dsp
