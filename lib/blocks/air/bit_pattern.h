// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/random.h"

namespace gr::cdds {

/// The Bit Source's endless pattern. Word n is SplitMix64's output for the state first + n·step,
/// read as an 8 × 8 matrix of bits and transposed. So any word can be computed alone. Every
/// operation can be undone, so 64 bits without an error tell which word they are.
class bit_pattern {
public:
    explicit bit_pattern(std::uint64_t seed)
        : d_first_state(unmix(dsp::random_stream(seed, dsp::stream_use::payload, {}).next()))
    {
    }

    /// The word before it is transposed: bit k of its byte j is the pattern's bit 64n + 8k + j.
    std::uint64_t raw_word(std::uint64_t n) const { return mix(d_first_state + n * step); }

    /// The 64 bits from this one on, the first in the lowest place.
    std::uint64_t bits_at(std::uint64_t position) const
    {
        return joined(transpose(raw_word(position / 64)), transpose(raw_word(position / 64 + 1)),
                      position % 64);
    }

    /// Where these 64 bits start, if they are a word. Other bits give a place far in the future.
    std::optional<std::uint64_t> position_of(std::uint64_t bits) const
    {
        const std::uint64_t n = (unmix(transpose(bits)) - d_first_state) * step_inverse;
        return n < most_words ? std::optional(64 * n) : std::nullopt;
    }

    /// The 64 bits that start `shift` places into two neighbouring words.
    static std::uint64_t joined(std::uint64_t low, std::uint64_t high, unsigned shift)
    {
        return shift ? low >> shift | high << (64 - shift) : low;
    }

private:
    /// Two months at 12 Mbit/s. One in 2^24 random words passes for one of these.
    static constexpr std::uint64_t most_words = std::uint64_t(1) << 40;
    // Each factor, and its inverse modulo 2^64.
    static constexpr std::uint64_t step = 0x9e3779b97f4a7c15u, step_inverse = 0xf1de83e19937733du;
    static constexpr std::uint64_t first = 0xbf58476d1ce4e5b9u, first_inverse = 0x96de1b173f119089u;
    static constexpr std::uint64_t last = 0x94d049bb133111ebu, last_inverse = 0x319642b2d24d8ec3u;
    static_assert(step * step_inverse == 1 && first * first_inverse == 1 &&
                  last * last_inverse == 1);

    static std::uint64_t mix(std::uint64_t z)
    {
        z = (z ^ z >> 30) * first;
        z = (z ^ z >> 27) * last;
        return z ^ z >> 31;
    }

    static std::uint64_t unmix(std::uint64_t z)
    {
        z = (z ^ z >> 31 ^ z >> 62) * last_inverse;
        z = (z ^ z >> 27 ^ z >> 54) * first_inverse;
        return z ^ z >> 30 ^ z >> 60;
    }

    /// Swaps the off-diagonal squares of 1, then 2, then 4 bits.
    static std::uint64_t transpose(std::uint64_t bits)
    {
        const auto swap = [&](unsigned distance, std::uint64_t mask) {
            const std::uint64_t differ = (bits ^ bits >> distance) & mask;
            bits ^= differ ^ differ << distance;
        };
        swap(7, 0x00aa00aa00aa00aau);
        swap(14, 0x0000cccc0000ccccu);
        swap(28, 0x00000000f0f0f0f0u);
        return bits;
    }

    std::uint64_t d_first_state;
};

} // namespace gr::cdds
