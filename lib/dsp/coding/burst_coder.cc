// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/burst_coder.h"

#include <algorithm>

namespace gr::cdds::dsp {

burst_encoder::burst_encoder(const burst_layout& frame)
    : d_frame_bits(frame.checked().data_bits()),
      d_burst_bits(frame.max_frames * d_frame_bits),
      d_rate(frame.code),
      d_bytes(max_packet_bytes + checksum_bytes)
{
    d_bits.reserve(max_burst_frames(frame) * d_frame_bits);
}

bool burst_encoder::fits(std::size_t used_bits, std::size_t payload_bytes) const
{
    return used_bits == 0 || used_bits + packet_bits(payload_bytes, d_rate) <= d_burst_bits;
}

void burst_encoder::add(const packet_header& header, const std::uint8_t* payload)
{
    const std::size_t start = std::exchange(d_is_complete, header.ends_burst) ? 0 : d_bits.size();
    d_bits.resize(start +
                  packet_bits(in_range("a packet's length", header.length, 1, max_packet_bytes),
                              header.code));
    const auto checksum = packet_checksum(header, payload);
    std::copy(checksum.begin(), checksum.end(),
              std::copy_n(payload, header.length, d_bytes.begin()));
    d_code.encode(header.to_bytes().data(), header_bytes, code_rate::half, &d_bits[start]);
    d_code.encode(d_bytes.data(), header.length + checksum_bytes, header.code,
                  &d_bits[start + header_bits()]);
    if (!header.ends_burst)
        return;

    d_bits.resize(round_up(d_bits.size(), d_frame_bits));
    const auto& scrambling = scrambling_bits();
    for (std::size_t first = 0; first < d_bits.size(); first += scrambling.size()) {
        std::uint8_t* bits = &d_bits[first];
        std::transform(bits, bits + std::min(scrambling.size(), d_bits.size() - first),
                       scrambling.data(), bits, std::bit_xor<>());
    }
}

burst_decoder::burst_decoder()
    : d_llr(coded_bits(max_packet_bytes + checksum_bytes, code_rate::half)),
      d_bytes(max_packet_bytes + checksum_bytes)
{
}

void burst_decoder::start_burst()
{
    end_burst();
    d_position = 0;
    expect_header();
}

void burst_decoder::end_burst()
{
    if (d_wanted && !d_is_searching)
        ++(d_header ? d_counts.packets_failed : d_counts.headers_failed);
    d_wanted = 0;
    d_is_searching = false;
}

void burst_decoder::expect_header()
{
    d_header.reset();
    d_wanted = header_bits();
    d_filled = 0;
}

std::size_t burst_decoder::push(const float* llr, std::size_t count, std::optional<packet>& found)
{
    found.reset();
    if (!d_wanted)
        return count;
    const auto& scrambling = scrambling_bits();
    const std::size_t phase = d_position % scrambling.size();
    count = std::min({ count, d_wanted - d_filled, scrambling.size() - phase });
    std::transform(llr, llr + count, &scrambling[phase], &d_llr[d_filled],
                   [](float ratio, std::uint8_t bit) { return ratio * float(1 - 2 * bit); });
    d_filled += count;
    if (d_is_searching)
        count -= search_header();
    d_position += count;
    if (d_filled != d_wanted || !d_wanted)
        return count;
    if (d_header) {
        found = read_packet();
    } else if (!read_header(d_llr.data())) {
        ++d_counts.headers_failed;
        d_is_searching = true;
        d_wanted = header_bits() - 1 + header_search::max_offsets;
        d_filled = 0; // no packet is so short that the next header overlaps this one
    }
    return count;
}

std::size_t burst_decoder::search_header()
{
    if (d_filled < header_bits())
        return 0;
    const std::size_t offsets = d_filled + 1 - header_bits();
    d_search.test(d_llr.data(), offsets);
    for (std::size_t offset = 0; offset < offsets; ++offset)
        // A frame of silence has ratios of 0, and passes every check.
        if (d_search.is_likely(offset) && d_llr[offset] != 0 && read_header(&d_llr[offset]))
            return offsets - 1 - offset;
    d_filled -= offsets;
    std::copy_n(&d_llr[offsets], d_filled, d_llr.begin());
    return 0;
}

bool burst_decoder::read_header(const float* llr)
{
    d_code.decode(llr, header_bytes, code_rate::half, d_bytes.data());
    d_header = packet_header::from_bytes(d_bytes.data());
    if (!d_header)
        return false;
    d_is_searching = false;
    d_filled = d_wanted = 0;
    if (d_header->version != format_version) {
        ++d_counts.headers_foreign;
    } else {
        ++d_counts.headers_good;
        d_wanted = coded_bits(d_header->length + checksum_bytes, d_header->code);
    }
    return true;
}

burst_decoder::packet burst_decoder::read_packet()
{
    const packet_header header = *d_header;
    d_code.decode(d_llr.data(), header.length + checksum_bytes, header.code, d_bytes.data());
    const auto checksum = packet_checksum(header, d_bytes.data());
    const packet result{ header, d_bytes.data(),
                         std::equal(checksum.begin(), checksum.end(), &d_bytes[header.length]),
                         d_position - d_wanted };
    ++(result.is_intact ? d_counts.packets_received : d_counts.packets_failed);
    expect_header();
    if (header.ends_burst)
        d_wanted = 0;
    return result;
}

} // namespace gr::cdds::dsp
