// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/format_2_list.h"

#include "dsp/coding/bits.h"

namespace gr::cdds::dsp::format_2 {
namespace {

/// A reader skips records of other kinds.
enum record_kind : unsigned { lengths_kind = 1, numbers_kind = 2, station_kind = 3 };

/// One length stands for all, if they are equal.
std::size_t listed_lengths(const std::size_t* lengths, std::size_t count)
{
    return count && std::size_t(std::count(lengths, lengths + count, *lengths)) == count ? 1
                                                                                         : count;
}

} // namespace

std::size_t list_bytes(const std::size_t* lengths, std::size_t count, bool has_numbers,
                       std::optional<std::size_t> station_bytes)
{
    const std::size_t listed = listed_lengths(lengths, count),
                      others =
                          has_numbers * (2 + 2 * count) + (station_bytes ? 2 + *station_bytes : 0);
    return others + (listed > 1 || (listed && others) ? 2 + 2 * listed : 0);
}

std::vector<std::uint8_t> burst_list::to_bytes() const
{
    std::vector<std::size_t> lengths;
    bool has_numbers = false;
    for (const packet_entry& each : packets) {
        has_numbers |= each.redundancy_version ||
                       each.sequence != std::uint32_t(packets[0].sequence + lengths.size());
        lengths.push_back(each.length);
    }
    std::vector<std::uint8_t> bytes;
    const auto put = [&](std::size_t value) {
        bytes.push_back(std::uint8_t(value >> 8));
        bytes.push_back(std::uint8_t(value));
    };
    if (has_numbers) {
        put(numbers_kind << 12 | 2 * packets.size());
        for (const packet_entry& each : packets)
            put(each.redundancy_version << 14 | (each.sequence - packets[0].sequence));
    }
    if (station_record) {
        put(station_kind << 12 | station_record->size());
        bytes.insert(bytes.end(), station_record->begin(), station_record->end());
    }
    lengths.resize(listed_lengths(lengths.data(), lengths.size()));
    if (lengths.size() > 1 || (!lengths.empty() && !bytes.empty())) {
        put(lengths_kind << 12 | 2 * lengths.size());
        std::for_each(lengths.begin(), lengths.end(), put);
    }
    return bytes;
}

burst_list burst_list::implied_by(const header& head)
{
    burst_list list;
    for (std::uint32_t i = 0; i < head.packets; ++i)
        list.packets.push_back(
            { head.has_list ? 0 : head.length, head.sequence + i, head.redundancy_version });
    return list;
}

burst_list burst_list::from_bytes(const header& head, const std::vector<std::uint8_t>& bytes)
{
    burst_list list = implied_by(head);
    for (std::size_t at = 0, size = 0; at + 2 <= bytes.size(); at += 2 + size) {
        const unsigned kind = bytes[at] >> 4;
        size = big_endian(&bytes[at], 2) & 0xfff;
        if (at + 2 + size > bytes.size())
            break;
        const std::uint8_t* body = bytes.data() + at + 2;
        const bool is_for_each = size == 2 * head.packets;
        if (kind == station_kind)
            list.station_record.emplace(body, body + size);
        for (std::size_t i = 0; i < head.packets; ++i) {
            packet_entry& each = list.packets[i];
            if (kind == lengths_kind && (is_for_each || size == 2))
                each.length = big_endian(body + 2 * i * is_for_each, 2);
            if (kind == numbers_kind && is_for_each) {
                each.sequence = head.sequence + (big_endian(body + 2 * i, 2) & max_number_offset);
                each.redundancy_version = body[2 * i] >> 6;
            }
        }
    }
    for (const packet_entry& each : list.packets)
        if (!each.length || each.length > max_packet_bytes)
            return {};
    return list;
}

} // namespace gr::cdds::dsp::format_2
