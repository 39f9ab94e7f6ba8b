// SPDX-License-Identifier: GPL-3.0-or-later
// Bytes as bits, one in each byte and the highest first, and the interleaver of both formats.
#pragma once

#include <cstdint>
#include <cstring>
#include <numeric>

namespace gr::cdds::dsp {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
/// A product with this carries the bits of a byte to eight bytes, and back.
constexpr std::uint64_t bit_diagonal = 0x8040201008040201;

inline void unpack_bits(const std::uint8_t* bytes, std::size_t count, std::uint8_t* bits)
{
    for (std::size_t i = 0; i < count; ++i) {
        const std::uint64_t eight = bytes[i] * bit_diagonal >> 7 & 0x0101010101010101;
        std::memcpy(bits + 8 * i, &eight, 8);
    }
}

inline void pack_bits(const std::uint8_t* bits, std::size_t count, std::uint8_t* bytes)
{
    for (std::size_t i = 0; i < count; ++i) {
        std::uint64_t eight;
        std::memcpy(&eight, bits + 8 * i, 8);
        bytes[i] = std::uint8_t(eight * bit_diagonal >> 56);
    }
}

inline void put_big_endian(std::uint32_t value, std::size_t count, std::uint8_t* bytes)
{
    for (std::size_t i = count; i-- > 0; value >>= 8)
        bytes[i] = std::uint8_t(value);
}

inline std::uint32_t big_endian(const std::uint8_t* bytes, std::size_t count)
{
    std::uint32_t value = 0;
    for (std::size_t i = 0; i < count; ++i)
        value = value << 8 | bytes[i];
    return value;
}

/// Item i of `count` is sent at (i · stride) mod count. A stride near the golden section spreads
/// any run of errors evenly.
inline std::size_t interleaver_stride(std::size_t count)
{
    std::size_t stride = count * 382 / 1000;
    while (std::gcd(stride, count) != 1)
        ++stride;
    return stride;
}

} // namespace gr::cdds::dsp
