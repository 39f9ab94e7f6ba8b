// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/format_2_layout.h"

#include "dsp/coding/bits.h"
#include "dsp/waveform/constellation.h"

namespace gr::cdds::dsp::format_2 {
namespace {

std::size_t over(std::size_t dividend, std::size_t divisor)
{
    return (dividend + divisor - 1) / divisor;
}

/// Calls take(word) for each piece of a packet, or of the list, with its least cells.
template <class Take>
void cut_into_words(const header& head, std::size_t packet, std::size_t length, Take take)
{
    const code_facts& code = facts_of(head.mode.code);
    const bool is_list = packet == word::of_list;
    const std::size_t coded_bits = code.coded_bits * (is_list ? 2 : 1);
    const unsigned graph = ldpc_graph_for(8 * length, double(code.plain_bits) / double(coded_bits));
    const std::size_t pieces = over(length, ldpc_max_plain_bits(graph) / 8 - checksum_bytes);
    for (std::size_t piece = 0; piece < pieces; ++piece) {
        const std::size_t first = piece * length / pieces,
                          bytes = (piece + 1) * length / pieces - first;
        const std::size_t plain = 8 * (bytes + checksum_bytes),
                          nominal = over(plain * coded_bits, code.plain_bits);
        // The header may take a seventh of a packet's bits, and some parity must always stay.
        const std::size_t least =
            std::max(is_list ? nominal : over(6 * nominal, 7), over(8 * plain, 7) + 32);
        take(word{ packet,
                   length,
                   piece,
                   first,
                   bytes,
                   0,
                   over(least, head.mode.bits_per_symbol),
                   { plain, nominal, graph },
                   head.sequence });
    }
}

} // namespace

std::array<std::uint8_t, header_bytes> header::to_bytes() const
{
    std::array<std::uint8_t, header_bytes> bytes{};
    put_big_endian(version << 28 | mode.bits_per_symbol / 2 << 26 |
                       facts_of(mode.code).field << 23 | redundancy_version << 21 |
                       unsigned(ends_file) << 20 | stream,
                   4, &bytes[0]);
    put_big_endian(
        std::uint32_t(std::size_t(has_list) << 31 | (length - 1) << 20 | frames << 8 | packets), 4,
        &bytes[4]);
    put_big_endian(sequence, 4, &bytes[8]);
    put_big_endian(header_checksum(bytes.data(), 12), 2, &bytes[12]);
    return bytes;
}

std::optional<header> header::from_bytes(const std::uint8_t* bytes)
{
    const std::uint32_t kinds = big_endian(bytes, 4), sizes = big_endian(bytes + 4, 4);
    const auto code = code_in_header(format_2::version, kinds >> 23 & 7);
    const header read{ kinds >> 28,
                       { modulations[kinds >> 26 & 3].bits_per_symbol,
                         code.value_or(code_rate::ldpc_1_2) },
                       kinds >> 21 & 3,
                       bool(kinds >> 20 & 1),
                       bool(sizes >> 31),
                       (sizes >> 20 & 0x7ff) + 1,
                       sizes >> 8 & 0xfff,
                       sizes & 0xff,
                       kinds % stream_identities,
                       big_endian(bytes + 8, 4) };
    if (big_endian(bytes + 12, 2) != header_checksum(bytes, 12) ||
        (read.version == format_2::version && !code))
        return {};
    return read;
}

header_cells::header_cells(std::size_t data_symbols, burst_mode mode)
    : axes(std::min(mode.bits_per_symbol, 2u))
{
    const code_facts& code = facts_of(mode.code);
    const std::size_t strength = mode.bits_per_symbol * code.plain_bits < code.coded_bits ? 2 : 1;
    first = strength * std::min<std::size_t>(192, data_symbols / 3);
    later = strength * std::min<std::size_t>(64, data_symbols / 3);
    total = strength * 384;
    least = strength * 96;
}

std::size_t layout::frames(const header& head, const std::size_t* lengths, std::size_t count) const
{
    std::size_t nominal_bits = 0, least_cells = 0;
    const auto add = [&](const word& each) {
        nominal_bits += each.shape.coded_bits;
        least_cells += each.cells;
    };
    if (head.has_list)
        cut_into_words(head, word::of_list, head.length, add);
    for (std::size_t i = 0; i < count; ++i)
        cut_into_words(head, i, lengths[i], add);
    const header_cells reserved(d_data_symbols, head.mode);
    std::size_t frames = over(nominal_bits, head.mode.bits_per_symbol * d_data_symbols);
    while (reserved.before(frames) < reserved.least ||
           frames * d_data_symbols < reserved.before(frames) + least_cells)
        ++frames;
    return frames;
}

bool layout::start(const header& head)
{
    d_header = head;
    d_words.clear();
    d_used_cells = 0;
    if (!head.frames)
        return false;
    spread({ d_data_symbols, head.mode });
    if (head.has_list)
        cut_into_words(head, word::of_list, head.length, [&](word each) {
            each.first_cell = std::exchange(d_used_cells, d_used_cells + each.cells);
            each.shape.coded_bits = each.cells * head.mode.bits_per_symbol;
            d_words.push_back(each);
        });
    return d_used_cells <= d_places.size();
}

bool layout::add_packets(const std::vector<packet_entry>& packets)
{
    const std::size_t first_word = d_words.size();
    std::size_t least_cells = d_used_cells, all_bits = 0;
    for (std::size_t i = 0; i < packets.size(); ++i)
        cut_into_words(d_header, i, packets[i].length, [&](word each) {
            each.sequence = packets[i].sequence;
            each.shape.redundancy_version = packets[i].redundancy_version;
            least_cells += each.cells;
            all_bits += each.shape.plain_bits;
            d_words.push_back(each);
        });
    if (least_cells > d_places.size()) {
        d_words.resize(first_word);
        return false;
    }
    const std::size_t spare = d_places.size() - least_cells;
    for (std::size_t i = first_word, bits = 0; i < d_words.size(); ++i) {
        word& each = d_words[i];
        each.cells += spare * (bits + each.shape.plain_bits) / all_bits - spare * bits / all_bits;
        bits += each.shape.plain_bits;
        each.first_cell = std::exchange(d_used_cells, d_used_cells + each.cells);
        each.shape.coded_bits = each.cells * d_header.mode.bits_per_symbol;
    }
    return true;
}

void layout::spread(const header_cells& reserved)
{
    const std::size_t frames = d_header.frames;
    if (std::exchange(d_places_for, { frames, reserved.total }) == d_places_for)
        return;
    std::vector<std::uint32_t> free;
    for (std::size_t frame = 0; frame < frames; ++frame)
        for (std::size_t cell = reserved.in_frame(frame); cell < d_data_symbols; ++cell)
            free.push_back(std::uint32_t(frame * d_data_symbols + cell));
    const std::size_t count = free.size(), stride = interleaver_stride(count);
    d_places.resize(count);
    for (std::size_t i = 0, at = 0; i < count;
         ++i, at += at + stride < count ? stride : stride - count)
        d_places[i] = free[at];
}

template <class T>
void layout::write_header(T* bits, T zero, T one)
{
    const header_cells reserved(d_data_symbols, d_header.mode);
    if (const ldpc_shape shape = reserved.shape(d_header.frames); !(shape == d_header_code.shape))
        d_header_code = ldpc_code(shape);
    auto bytes = d_header.to_bytes();
    format_2::scramble(0, bytes.data(), bytes.size());
    std::array<std::uint8_t, 8 * header_bytes> plain;
    unpack_bits(bytes.data(), bytes.size(), plain.data());
    d_header_bits.resize(d_header_code.shape.coded_bits);
    d_header_code.encode(plain.data(), d_header_bits.data());

    const std::size_t levels = d_header.mode.bits_per_symbol;
    const std::uint8_t *coded = d_header_bits.data(), *filling = scrambling_bits().data();
    for (std::size_t frame = 0; frame < d_header.frames; ++frame)
        for (std::size_t cell = 0, cells = reserved.in_frame(frame); cell < cells; ++cell)
            for (std::size_t level = 0; level < levels; ++level)
                bits[(frame * d_data_symbols + cell) * levels + level] =
                    (level < reserved.axes ? *coded++ : *filling++) ? one : zero;
}

template void layout::write_header(std::uint8_t*, std::uint8_t, std::uint8_t);
template void layout::write_header(float*, float, float);

std::uint8_t layout::tag_of(const word& own) const
{
    return std::uint8_t(own.piece +
                        (own.packet == word::of_list ? 16 : 32 * ends_file(own.packet)));
}

std::uint32_t layout::checksum(const word& own, const std::uint8_t* bytes) const
{
    std::uint8_t label[10];
    put_big_endian(d_header.stream, 3, label);
    put_big_endian(own.sequence, 4, label + 3);
    put_big_endian(std::uint32_t(own.length), 2, label + 7);
    label[9] = tag_of(own);
    return payload_checksum(label, sizeof label, bytes, own.bytes);
}

void layout::scramble(const word& own, std::uint8_t* bytes) const
{
    const std::uint64_t start = 2069 * std::uint64_t(own.sequence) + 1061 * tag_of(own);
    format_2::scramble(std::size_t(start % scrambling_bits().size()), bytes,
                       own.bytes + checksum_bytes);
}

void scramble(std::size_t start, std::uint8_t* bytes, std::size_t count)
{
    static const auto sequence = [] {
        const auto& bits = scrambling_bits();
        std::vector<std::uint8_t> packed(bits.size() + ldpc_max_plain_bits(1) / 8);
        for (std::size_t i = 0; i < 8 * packed.size(); ++i)
            packed[i / 8] = std::uint8_t(packed[i / 8] << 1 | bits[i % bits.size()]);
        return packed;
    }();
    std::transform(bytes, bytes + count, &sequence[start], bytes, std::bit_xor<>());
}

} // namespace gr::cdds::dsp::format_2
