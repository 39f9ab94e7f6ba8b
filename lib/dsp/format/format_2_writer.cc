// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/bits.h"
#include "dsp/format/format_2.h"

namespace gr::cdds::dsp::format_2 {
namespace {

header header_for(burst_mode mode, const std::size_t* lengths, std::size_t count,
                  std::size_t list_bytes)
{
    header head;
    head.mode = mode;
    head.packets = count;
    head.has_list = list_bytes > 0;
    head.length = head.has_list ? list_bytes : lengths[0];
    return head;
}

} // namespace

writer::writer(const burst_layout& frame)
    : d_frame(frame),
      d_data_symbols(frame.data_indices.size()),
      d_layout(d_data_symbols),
      d_most_frames(std::max(
          frame.max_frames,
          d_layout.frames(header_for(slowest_mode, &max_packet_bytes, 1, 0), &max_packet_bytes, 1)))
{
}

std::size_t writer::frames_for(const header& head, const std::size_t* lengths) const
{
    const std::size_t fewest = d_layout.frames(head, lengths, head.packets);
    if (!d_frame.payload_bits_per_second)
        return fewest;
    const double wanted =
        d_frame.frames_at_rate(std::accumulate(lengths, lengths + head.packets, std::size_t()));
    return std::max(fewest, std::size_t(std::clamp(wanted + 0.5, 0., double(d_most_frames))));
}

std::size_t writer::frames(burst_mode mode, const std::size_t* lengths, std::size_t count) const
{
    const std::size_t listed =
        station ? list_bytes(lengths, count, station->has_repeats, station->record.size())
                : list_bytes(lengths, count, false, {});
    return frames_for(header_for(mode, lengths, count, listed), lengths);
}

void writer::write(burst_mode mode, const std::vector<packet>& packets,
                   std::vector<std::uint8_t>& bits)
{
    burst_list list;
    d_lengths.clear();
    for (const packet& each : packets)
        list.packets.push_back({ d_lengths.emplace_back(each.payload.size()), each.sequence,
                                 each.redundancy_version });
    if (station)
        list.station_record = station->record;
    const std::vector<std::uint8_t> listed = list.to_bytes();
    header head = header_for(mode, d_lengths.data(), packets.size(), listed.size());
    head.frames = frames_for(head, d_lengths.data());
    head.stream = station ? station->stream : packets[0].stream;
    if (!packets.empty()) {
        head.ends_file = packets.back().ends_file;
        head.sequence = packets[0].sequence;
    }
    d_layout.start(head);
    d_layout.add_packets(list.packets);

    bits.resize(head.frames * d_data_symbols * mode.bits_per_symbol);
    d_layout.write_header<std::uint8_t>(bits.data(), 0, 1);
    d_codes.resize(std::max(d_codes.size(), d_layout.words().size()));
    ldpc_code* code = d_codes.data();
    for (const word& own : d_layout.words()) {
        const auto& source = own.packet == word::of_list ? listed : packets[own.packet].payload;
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

void writer::rewrite(const burst_contents& heard, std::vector<std::uint8_t>& bits)
{
    write(*heard.mode, { heard.packets.begin(), heard.packets.end() }, bits);
    d_layout.write_header(bits.data(), no_bit, no_bit);
    for (const word& own : d_layout.words())
        if (own.packet == word::of_list)
            d_layout.for_each_bit(own, [&](std::size_t, std::size_t at) { bits[at] = no_bit; });
}

} // namespace gr::cdds::dsp::format_2
