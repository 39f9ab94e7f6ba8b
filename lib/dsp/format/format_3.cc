// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/format_3.h"

#include "dsp/coding/bits.h"
#include "dsp/format/format_2_layout.h"

namespace gr::cdds::dsp::format_3 {
namespace {

/// The stream and the number are as wide as in format 2, so nothing wraps any sooner.
constexpr std::size_t stream_bytes = 3, number_bytes = 4, field_bytes = stream_bytes + number_bytes;
/// Above the stream. The two bits above these are zeros.
constexpr std::uint32_t ends_file_bit = stream_identities, is_padded_bit = 2 * stream_identities;
constexpr unsigned round_iterations = 12, round_patience = 4;

ldpc_shape shape_of(const burst_layout& frame)
{
    return { 8 * (field_bytes + frame.longest_packet_bytes + checksum_bytes), frame.data_bits() };
}

std::uint32_t checksum_of(const std::vector<std::uint8_t>& word)
{
    return payload_checksum(nullptr, 0, word.data(), word.size() - checksum_bytes);
}

} // namespace

writer::writer(const burst_layout& frame)
    : d_code(shape_of(frame)),
      d_plain(d_code.shape.plain_bits)
{
}

void writer::write(burst_mode, const std::vector<packet>& packets, std::vector<std::uint8_t>& bits)
{
    const packet& own = packets.at(0);
    d_bytes.assign(d_plain.size() / 8, 0);
    const std::size_t end = d_bytes.size() - checksum_bytes, room = end - field_bytes,
                      length = in_range("a packet's length", own.payload.size(), 1, double(room));
    put_big_endian(own.stream | own.ends_file * ends_file_bit | (length < room) * is_padded_bit,
                   stream_bytes, d_bytes.data());
    put_big_endian(own.sequence, number_bytes, &d_bytes[stream_bytes]);
    d_bytes[end - 1] = std::uint8_t(length);
    std::copy(own.payload.begin(), own.payload.end(), &d_bytes[field_bytes]);
    put_big_endian(checksum_of(d_bytes), checksum_bytes, &d_bytes[end]);
    format_2::scramble(0, d_bytes.data(), d_bytes.size());
    unpack_bits(d_bytes.data(), d_bytes.size(), d_plain.data());
    bits.resize(d_code.shape.coded_bits);
    d_code.encode(d_plain.data(), bits.data());
}

reader::reader(const burst_layout& frame)
    : d_shape(shape_of(frame)),
      d_bytes(d_shape.plain_bits / 8),
      d_plain(d_shape.plain_bits)
{
}

void reader::start()
{
    d_outline = { 2, code_rate::ldpc_short, 1, true, false, true };
    d_decoder.start(d_shape);
    d_round = 0;
    d_has_passed = false;
}

bool reader::passes()
{
    d_decoder.decide(d_plain.data());
    pack_bits(d_plain.data(), d_bytes.size(), d_bytes.data());
    format_2::scramble(0, d_bytes.data(), d_bytes.size());
    return big_endian(&d_bytes[d_bytes.size() - checksum_bytes], checksum_bytes) ==
           checksum_of(d_bytes);
}

bool reader::decode(const float* llr, std::size_t, unsigned round, bool is_last)
{
    d_decoder.load(llr);
    d_round = round;
    return d_has_passed =
               d_decoder.decode(is_last ? ldpc_decoder::usual_iterations : round_iterations,
                                is_last ? 0 : round_patience, [&] { return passes(); });
}

bool reader::write_extrinsic(float* llr)
{
    d_decoder.write_extrinsic(llr);
    return true;
}

void reader::finish(burst_contents& found)
{
    const std::size_t end = d_bytes.size() - checksum_bytes, room = end - field_bytes;
    const std::uint32_t fields = big_endian(d_bytes.data(), stream_bytes);
    const std::size_t length = fields & is_padded_bit ? d_bytes[end - 1] : room;
    // The fields of a word that fails are as doubtful as the rest, so no packet is made of it.
    if (!d_has_passed || fields >= 2 * is_padded_bit || !length || length > room) {
        ++found.packets_unread;
        return;
    }
    received_packet& own = found.packets.emplace_back();
    own.payload.assign(&d_bytes[field_bytes], &d_bytes[field_bytes + length]);
    own.sequence = big_endian(&d_bytes[stream_bytes], number_bytes);
    own.stream = fields % stream_identities;
    own.ends_file = fields & ends_file_bit;
    own.is_intact = true;
    own.checksum = big_endian(&d_bytes[end], checksum_bytes);
    own.iterations = d_round;
    ++found.headers_good;
    found.mode = { 2, code_rate::ldpc_short };
    found.stream = own.stream;
}

} // namespace gr::cdds::dsp::format_3
