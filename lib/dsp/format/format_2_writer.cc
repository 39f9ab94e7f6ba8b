// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/bits.h"
#include "dsp/format/format_2.h"

namespace gr::cdds::dsp::format_2 {
namespace {

/// Packets of one length need no list.
header header_for(burst_mode mode, const std::size_t* lengths, std::size_t count)
{
    header head;
    head.mode = mode;
    head.packets = count;
    head.has_list = std::size_t(std::count(lengths, lengths + count, lengths[0])) < count;
    head.length = head.has_list ? 2 + 2 * count : lengths[0];
    return head;
}

} // namespace

std::size_t writer::frames(burst_mode mode, const std::size_t* lengths, std::size_t count) const
{
    return d_layout.frames(header_for(mode, lengths, count), lengths, count);
}

void writer::write(burst_mode mode, const std::vector<packet>& packets,
                   std::vector<std::uint8_t>& bits)
{
    const std::size_t count = packets.size();
    d_lengths.resize(count);
    d_list.resize(2 + 2 * count);
    put_big_endian(std::uint32_t(lengths_record << 12 | 2 * count), 2, d_list.data());
    for (std::size_t i = 0; i < count; ++i) {
        d_lengths[i] = packets[i].payload.size();
        put_big_endian(std::uint32_t(d_lengths[i]), 2, &d_list[2 + 2 * i]);
    }
    header head = header_for(mode, d_lengths.data(), count);
    head.frames = frames(mode, d_lengths.data(), count);
    head.ends_file = packets.back().ends_file;
    head.stream = packets[0].stream;
    head.sequence = packets[0].sequence;
    d_layout.start(head);
    d_layout.add_packets(d_lengths);

    bits.resize(head.frames * d_data_symbols * mode.bits_per_symbol);
    d_layout.write_header<std::uint8_t>(bits.data(), 0, 1);
    d_codes.resize(std::max(d_codes.size(), d_layout.words().size()));
    ldpc_code* code = d_codes.data();
    for (const word& own : d_layout.words()) {
        const auto& source = own.packet == word::of_list ? d_list : packets[own.packet].payload;
        d_bytes.resize(own.bytes + checksum_bytes);
        std::copy_n(&source[own.first_byte], own.bytes, d_bytes.begin());
        put_big_endian(d_layout.checksum(own, d_bytes.data()), checksum_bytes, &d_bytes[own.bytes]);
        d_layout.scramble(own, d_bytes.data());
        d_plain.resize(own.shape.plain_bits);
        d_coded.resize(own.shape.coded_bits);
        unpack_bits(d_bytes.data(), d_bytes.size(), d_plain.data());
        if (!(code->shape == own.shape))
            *code = ldpc_code(own.shape);
        code++->encode(d_plain.data(), d_coded.data());
        d_layout.for_each_bit(own, [from = d_coded.data(), to = bits.data()](
                                       std::size_t bit, std::size_t at) { to[at] = from[bit]; });
    }
}

} // namespace gr::cdds::dsp::format_2
