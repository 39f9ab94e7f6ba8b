// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/format_1.h"

#include "dsp/coding/bits.h"

namespace gr::cdds::dsp::format_1 {
namespace {

std::size_t body_bits(std::size_t payload_bytes, code_rate code)
{
    return convolutional_code::coded_bits(payload_bytes + checksum_bytes, code);
}

float descrambled(float ratio, std::uint8_t bit) { return ratio * float(1 - 2 * bit); }

} // namespace

std::array<std::uint8_t, header_bytes> header::to_bytes() const
{
    std::array<std::uint8_t, header_bytes> bytes{};
    bytes[0] = std::uint8_t(version << 4 | facts_of(code).field << 2 | unsigned(ends_file) << 1 |
                            unsigned(ends_burst));
    put_big_endian(std::uint32_t(length), 2, &bytes[1]);
    put_big_endian(sequence, 4, &bytes[3]);
    put_big_endian(header_checksum(bytes.data(), 7), 2, &bytes[7]);
    return bytes;
}

std::optional<header> header::from_bytes(const std::uint8_t* bytes)
{
    const auto code = code_in_header(format_1::version, bytes[0] >> 2 & 3);
    const header read{ unsigned(bytes[0] >> 4),  code.value_or(code_rate::half),
                       bool(bytes[0] & 2),       bool(bytes[0] & 1),
                       big_endian(bytes + 1, 2), big_endian(bytes + 3, 4) };
    const bool is_possible = code && read.length >= 1 && read.length <= max_packet_bytes;
    if (big_endian(bytes + 7, 2) != header_checksum(bytes, 7) ||
        (read.version == format_1::version && !is_possible))
        return {};
    return read;
}

std::size_t writer::frames(burst_mode mode, const std::size_t* lengths, std::size_t count) const
{
    std::size_t bits = 0;
    for (std::size_t i = 0; i < count; ++i)
        bits += header_bits + body_bits(lengths[i], mode.code);
    return round_up(bits, d_frame_bits) / d_frame_bits;
}

void writer::write(burst_mode mode, const std::vector<packet>& packets,
                   std::vector<std::uint8_t>& bits)
{
    bits.clear();
    for (const packet& each : packets) {
        const std::size_t length = each.payload.size(), start = bits.size();
        const auto label = header{ version, mode.code,    each.ends_file, &each == &packets.back(),
                                   length,  each.sequence }
                               .to_bytes();
        std::copy_n(each.payload.data(), length, d_body.begin());
        put_big_endian(payload_checksum(label.data(), label.size(), d_body.data(), length),
                       checksum_bytes, &d_body[length]);
        bits.resize(start + header_bits + body_bits(length, mode.code));
        d_code.encode(label.data(), header_bytes, code_rate::half, &bits[start]);
        d_code.encode(d_body.data(), length + checksum_bytes, mode.code,
                      &bits[start + header_bits]);
    }
    bits.resize(round_up(bits.size(), d_frame_bits));
    const auto& scrambling = scrambling_bits();
    for (std::size_t first = 0; first < bits.size(); first += scrambling.size()) {
        std::uint8_t* part = &bits[first];
        std::transform(part, part + std::min(scrambling.size(), bits.size() - first),
                       scrambling.data(), part, std::bit_xor<>());
    }
}

reader::reader(const burst_layout& frame)
    : d_bits_per_symbol(frame.bits_per_symbol),
      d_llr(body_bits(max_packet_bytes, code_rate::half))
{
}

void reader::start()
{
    d_position = 0;
    d_is_searching = false;
    expect_header();
}

void reader::finish(burst_contents& found)
{
    if (d_wanted && !d_is_searching)
        ++(d_header ? found.packets_unread : found.headers_failed);
    d_wanted = 0;
}

void reader::expect_header()
{
    d_header.reset();
    d_wanted = header_bits;
    d_filled = 0;
}

void reader::push(const float* llr, std::size_t count, unsigned iterations, burst_contents& found)
{
    for (std::size_t done = 0; done < count && d_wanted;) {
        d_iterations = d_header ? std::max(d_iterations, iterations) : 0;
        done += push_some(llr + done, count - done, found);
    }
}

std::size_t reader::push_some(const float* llr, std::size_t count, burst_contents& found)
{
    const auto& scrambling = scrambling_bits();
    const std::size_t phase = d_position % scrambling.size();
    count = std::min({ count, d_wanted - d_filled, scrambling.size() - phase });
    std::transform(llr, llr + count, &scrambling[phase], &d_llr[d_filled], descrambled);
    d_filled += count;
    if (d_is_searching)
        count -= search_header(found);
    d_position += count;
    if (d_filled != d_wanted || !d_wanted)
        return count;
    if (d_header) {
        read_packet(found);
    } else if (!read_header(d_llr.data(), found)) {
        ++found.headers_failed;
        d_is_searching = true;
        d_wanted = header_bits - 1 + header_search::max_offsets;
        d_filled = 0; // no packet is so short that the next header overlaps this one
    }
    return count;
}

std::size_t reader::search_header(burst_contents& found)
{
    if (d_filled < header_bits)
        return 0;
    const std::size_t offsets = d_filled + 1 - header_bits;
    d_search.test(d_llr.data(), offsets);
    for (std::size_t offset = 0; offset < offsets; ++offset)
        // A frame of silence has ratios of 0, and passes every check.
        if (d_search.is_likely(offset) && d_llr[offset] != 0 && read_header(&d_llr[offset], found))
            return offsets - 1 - offset;
    d_filled -= offsets;
    std::copy_n(&d_llr[offsets], d_filled, d_llr.begin());
    return 0;
}

std::optional<header> reader::decode_header(const float* llr)
{
    d_code.decode(llr, header_bytes, code_rate::half, d_bytes.data());
    return header::from_bytes(d_bytes.data());
}

std::optional<header> reader::first_header(const float* llr)
{
    std::array<float, header_bits> ratios;
    std::transform(llr, llr + header_bits, scrambling_bits().data(), ratios.data(), descrambled);
    return decode_header(ratios.data());
}

bool reader::read_header(const float* llr, burst_contents& found)
{
    d_header = decode_header(llr);
    if (!d_header)
        return false;
    d_is_searching = false;
    d_filled = d_wanted = 0;
    if (d_header->version != version) {
        found.foreign_format = d_header->version;
    } else {
        ++found.headers_good;
        found.mode = { d_bits_per_symbol, d_header->code };
        d_wanted = body_bits(d_header->length, d_header->code);
    }
    return true;
}

void reader::read_packet(burst_contents& found)
{
    const header read = *d_header;
    const auto label = read.to_bytes();
    d_code.decode(d_llr.data(), read.length + checksum_bytes, read.code, d_bytes.data());
    received_packet& packet = found.packets.emplace_back();
    packet.payload.assign(d_bytes.data(), d_bytes.data() + read.length);
    packet.sequence = read.sequence;
    packet.ends_file = read.ends_file;
    packet.checksum = big_endian(&d_bytes[read.length], checksum_bytes);
    packet.is_intact = packet.checksum ==
                       payload_checksum(label.data(), label.size(), d_bytes.data(), read.length);
    packet.first_bit = d_position - d_wanted;
    packet.iterations = d_iterations;
    expect_header();
    if (read.ends_burst)
        d_wanted = 0;
}

} // namespace gr::cdds::dsp::format_1
