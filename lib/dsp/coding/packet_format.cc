// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/packet_format.h"

#include <boost/crc.hpp>

namespace gr::cdds::dsp {
namespace {

constexpr std::size_t tail_bits = 6;

void put_big_endian(std::uint32_t value, std::size_t count, std::uint8_t* bytes)
{
    for (std::size_t i = count; i-- > 0; value >>= 8)
        bytes[i] = std::uint8_t(value);
}

std::uint32_t big_endian(const std::uint8_t* bytes, std::size_t count)
{
    std::uint32_t value = 0;
    for (std::size_t i = 0; i < count; ++i)
        value = value << 8 | bytes[i];
    return value;
}

std::uint32_t header_checksum(const std::uint8_t* bytes)
{
    boost::crc_optimal<16, 0x1021, 0xffff> crc;
    crc.process_bytes(bytes, header_bytes - 2);
    return crc.checksum();
}

} // namespace

std::array<std::uint8_t, header_bytes> packet_header::to_bytes() const
{
    std::array<std::uint8_t, header_bytes> bytes{};
    bytes[0] = std::uint8_t(version << 4 | unsigned(code) << 2 | unsigned(ends_file) << 1 |
                            unsigned(ends_burst));
    put_big_endian(std::uint32_t(length), 2, &bytes[1]);
    put_big_endian(sequence, 4, &bytes[3]);
    put_big_endian(header_checksum(bytes.data()), 2, &bytes[7]);
    return bytes;
}

std::optional<packet_header> packet_header::from_bytes(const std::uint8_t* bytes)
{
    const packet_header header{ unsigned(bytes[0] >> 4),  code_rate(bytes[0] >> 2 & 3),
                                bool(bytes[0] & 2),       bool(bytes[0] & 1),
                                big_endian(bytes + 1, 2), big_endian(bytes + 3, 4) };
    const bool is_possible = header.code <= code_rate::three_quarters && header.length >= 1 &&
                             header.length <= max_packet_bytes;
    if (big_endian(bytes + 7, 2) != header_checksum(bytes) ||
        (header.version == format_version && !is_possible))
        return {};
    return header;
}

std::array<std::uint8_t, checksum_bytes> packet_checksum(const packet_header& header,
                                                         const std::uint8_t* payload)
{
    boost::crc_32_type crc;
    crc.process_bytes(header.to_bytes().data(), header_bytes);
    crc.process_bytes(payload, header.length);
    std::array<std::uint8_t, checksum_bytes> bytes{};
    put_big_endian(crc.checksum(), checksum_bytes, bytes.data());
    return bytes;
}

std::size_t coded_bits(std::size_t bytes, code_rate code)
{
    const std::size_t inputs = 8 * bytes + tail_bits;
    if (code == code_rate::none)
        return 8 * bytes;
    return code == code_rate::half ? 2 * inputs : inputs + (inputs + 2) / 3;
}

const std::vector<std::uint8_t>& scrambling_bits()
{
    static const auto sequence = [] {
        std::vector<std::uint8_t> bits{ 1, 0, 0, 1, 0, 1, 0, 1, 1, 1, 0, 0, 1, 1, 0 };
        while (bits.size() < 32767)
            bits.push_back(bits[bits.size() - 14] ^ bits[bits.size() - 15]);
        return bits;
    }();
    return sequence;
}

} // namespace gr::cdds::dsp
