// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/format_1.h"

#include "dsp/coding/bits.h"

namespace gr::cdds::dsp::format_1 {
namespace {

std::size_t body_bits(std::size_t payload_bytes, code_rate code)
{
    return convolutional_code::coded_bits(payload_bytes + checksum_bytes, code);
}

/// Calls step(place, scrambling bits, count) for the runs that make up the bits [first, end).
template <class Step>
void with_scrambling(std::size_t first, std::size_t end, Step step)
{
    const auto& scrambling = scrambling_bits();
    for (std::size_t count; first < end; first += count) {
        const std::size_t phase = first % scrambling.size();
        count = std::min(end - first, scrambling.size() - phase);
        step(first, &scrambling[phase], count);
    }
}

void scramble(std::size_t first, std::size_t end, std::uint8_t* bits)
{
    with_scrambling(first, end, [=](std::size_t at, const std::uint8_t* flips, std::size_t count) {
        std::transform(bits + at, bits + at + count, flips, bits + at, std::bit_xor<>());
    });
}

/// `from` holds the ratios of the bits [first, end), and `to` those of the burst.
void descramble(const float* from, std::size_t first, std::size_t end, float* to)
{
    with_scrambling(first, end, [=](std::size_t at, const std::uint8_t* flips, std::size_t count) {
        std::transform(from + (at - first), from + (at - first) + count, flips, to + at,
                       [](float ratio, std::uint8_t flip) { return ratio * float(1 - 2 * flip); });
    });
}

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

void writer::write_body(const header& head, const packet& own, std::size_t first,
                        std::vector<std::uint8_t>& bits)
{
    std::copy_n(own.payload.data(), head.length, d_body.begin());
    put_big_endian(
        payload_checksum(head.to_bytes().data(), header_bytes, d_body.data(), head.length),
        checksum_bytes, &d_body[head.length]);
    bits.resize(first + body_bits(head.length, head.code), no_bit);
    d_code.encode(d_body.data(), head.length + checksum_bytes, head.code, &bits[first]);
}

void writer::write(burst_mode mode, const std::vector<packet>& packets,
                   std::vector<std::uint8_t>& bits)
{
    bits.clear();
    for (const packet& each : packets) {
        const header head{
            version,      mode.code, each.ends_file, &each == &packets.back(), each.payload.size(),
            each.sequence
        };
        const std::size_t start = bits.size();
        write_body(head, each, start + header_bits, bits);
        d_code.encode(head.to_bytes().data(), header_bytes, code_rate::half, &bits[start]);
    }
    bits.resize(round_up(bits.size(), d_frame_bits));
    scramble(0, bits.size(), bits.data());
}

void writer::rewrite(const burst_contents& heard, std::vector<std::uint8_t>& bits)
{
    bits.clear();
    for (const received_packet& each : heard.packets) {
        write_body({ version, heard.mode->code, each.ends_file, each.ends_burst,
                     each.payload.size(), each.sequence },
                   each, each.first_bit, bits);
        scramble(each.first_bit, bits.size(), bits.data());
    }
}

void reader::start()
{
    d_llr.clear();
    d_entries.clear();
    d_due = 0;
    d_foreign_format.reset();
    d_is_open = true;
    d_outline.bits_per_symbol = d_bits_per_symbol;
    d_outline.code.reset();
    follow_headers(nullptr, 0, 0);
}

bool reader::read_headers(const float* llr, std::size_t first, std::size_t frames)
{
    return follow_headers(llr + first * d_frame_bits, first * d_frame_bits, frames * d_frame_bits);
}

bool reader::follow_headers(const float* llr, std::size_t first, std::size_t end)
{
    d_llr.resize(end);
    descramble(llr, first, end, d_llr.data());
    const std::size_t fresh = first - std::min(first, header_bits - 1); // earlier ones were tried
    std::size_t due = d_due;
    bool has_failed = false, has_ended = false;
    while (!has_ended && !d_foreign_format && due + header_bits <= end) {
        auto next = d_entries.lower_bound(due);
        if (next == d_entries.end() || next->first != due) {
            const bool is_read = due >= fresh && read_header(due);
            has_failed |= due >= fresh && !is_read;
            // No packet is so short that the next header overlaps this one.
            if (!is_read)
                search_header(std::max(fresh, due + header_bits),
                              next == d_entries.end() ? end : next->first);
            if ((next = d_entries.lower_bound(due)) == d_entries.end())
                break;
        }
        due = next->second.end;
        has_ended = next->second.head.ends_burst;
        d_outline.code = next->second.head.code;
    }
    const bool is_lost = !has_ended && due + header_bits <= end;
    const std::size_t wanted = has_ended ? due : is_lost ? end + 1 : due + header_bits;
    d_outline.can_decode = !d_foreign_format;
    d_outline.seeks_header = !has_ended && !d_foreign_format;
    d_outline.is_sure = d_outline.code && !is_lost;
    d_outline.frames =
        d_foreign_format || !d_frame_bits ? 0 : round_up(wanted, d_frame_bits) / d_frame_bits;
    return !has_failed;
}

void reader::search_header(std::size_t first, std::size_t end)
{
    for (std::size_t offsets; first + header_bits <= end; first += offsets) {
        offsets = std::min(end + 1 - header_bits - first, header_search::max_offsets);
        d_search.test(&d_llr[first], offsets);
        for (std::size_t offset = 0; offset < offsets; ++offset)
            // A frame of silence has ratios of 0, and passes every check.
            if (d_search.is_likely(offset) && d_llr[first + offset] != 0 &&
                read_header(first + offset))
                return;
    }
}

std::optional<header> reader::decode_header(const float* descrambled)
{
    d_code.decode(descrambled, header_bytes, code_rate::half, d_bytes.data());
    return header::from_bytes(d_bytes.data());
}

bool reader::read_header(std::size_t start)
{
    const auto head = decode_header(&d_llr[start]);
    if (head && head->version == version)
        d_entries[start] = { *head, start + header_bits + body_bits(head->length, head->code), {} };
    else if (head && !start)
        d_foreign_format = head->version;
    else
        return false;
    return true;
}

std::optional<unsigned> reader::version_in(const float* llr, unsigned bits_per_symbol)
{
    std::array<float, header_bits> ratios{};
    descramble(llr, 0, std::min(header_bits, d_frame_bits / d_bits_per_symbol * bits_per_symbol),
               ratios.data());
    const auto head = decode_header(ratios.data());
    return head ? std::optional(head->version) : std::nullopt;
}

bool reader::read_packets(unsigned iterations)
{
    bool have_passed = true;
    for (auto& [start, own] : d_entries) {
        if (own.end > d_llr.size() || (own.packet && own.packet->is_intact))
            continue;
        const header& head = own.head;
        received_packet& packet = own.packet.emplace();
        packet.first_bit = start + header_bits;
        d_code.decode(&d_llr[packet.first_bit], head.length + checksum_bytes, head.code,
                      d_bytes.data());
        packet.payload.assign(d_bytes.data(), d_bytes.data() + head.length);
        packet.sequence = head.sequence;
        packet.ends_file = head.ends_file;
        packet.ends_burst = head.ends_burst;
        packet.iterations = iterations;
        packet.checksum = big_endian(&d_bytes[head.length], checksum_bytes);
        packet.is_intact = packet.checksum == payload_checksum(head.to_bytes().data(), header_bytes,
                                                               d_bytes.data(), head.length);
        have_passed &= packet.is_intact;
    }
    return have_passed;
}

bool reader::decode(const float* llr, std::size_t frames, unsigned round, bool)
{
    const bool has_all_headers = read_headers(llr, 0, frames);
    return read_packets(round) && has_all_headers;
}

void reader::push(const float* llr, std::size_t count, unsigned iterations, burst_contents& found)
{
    if (!d_is_open)
        return;
    follow_headers(llr, d_llr.size(), d_llr.size() + count);
    read_packets(iterations);
    hand_over(found);
    if (!d_outline.seeks_header && d_entries.empty())
        finish(found);
}

void reader::hand_over(burst_contents& found)
{
    for (auto each = d_entries.begin(); each != d_entries.end() && each->second.packet;
         each = d_entries.erase(each)) {
        ++found.headers_good;
        found.headers_failed += each->first != std::exchange(d_due, each->second.end);
        found.mode = { d_bits_per_symbol, each->second.head.code };
        found.packets.push_back(std::move(*each->second.packet));
    }
}

void reader::finish(burst_contents& found)
{
    if (!std::exchange(d_is_open, false))
        return;
    hand_over(found);
    found.foreign_format = d_foreign_format;
    if (d_entries.empty()) {
        found.headers_failed += d_outline.seeks_header;
        return;
    }
    // The burst was cut short inside this packet.
    ++found.headers_good;
    ++found.packets_unread;
    found.headers_failed += d_entries.begin()->first != d_due;
    found.mode = { d_bits_per_symbol, d_entries.begin()->second.head.code };
}

} // namespace gr::cdds::dsp::format_1
