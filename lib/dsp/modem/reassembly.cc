// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/reassembly.h"

namespace gr::cdds::dsp {

bool reassembly::takes(const packet& heard, bool has_stream)
{
    const std::uint64_t number = heard.sequence, size = heard.payload.size();
    const std::uint32_t checksum =
        std::max(payload_checksum(nullptr, 0, heard.payload.data(), size), 1u);
    file& own = d_latest[heard.stream];
    const std::uint32_t known = own.checksum_of(heard.sequence);
    const bool is_late = !known && number < own.next && !d_can_reorder;
    if (is_late && has_stream)
        return false;
    // Without a stream, what is late may be of a sender that started again, and a pipe must go on.
    if (!own.packets || is_late || (known && known != checksum) ||
        (own.has_ended && number >= own.next) || (heard.ends_file && number + 1 < own.next)) {
        own = {};
        own.index = d_files++;
        own.is_of_one_sender = has_stream;
    }
    const bool is_new = !std::exchange(own.checksum_of(heard.sequence), checksum);
    if (number == own.in_a_row)
        ++own.in_a_row;
    else if (!number || number > own.in_a_row)
        own.in_a_row = !number;
    own.packets += is_new;
    own.next = std::max(own.next, number + 1);
    own.has_ended |= heard.ends_file;
    own.is_of_one_sender |= own.has_ended && own.in_a_row == own.next;

    if (is_new && d_can_reorder) {
        const std::uint64_t end = d_spans.empty() ? 0 : d_spans.back().end;
        if (!end || d_spans.back().file != own.index || d_spans.back().next != number)
            d_spans.push_back({ own.index, number, number, end, end });
        d_spans.back().next += 1;
        d_spans.back().end += size;
    }
    return is_new;
}

bool reassembly::is_whole(std::optional<std::uint64_t> packets_sent) const
{
    if (d_files != 1)
        return false;
    const file& own = d_latest.begin()->second;
    return own.packets == own.next &&
           (packets_sent ? own.next == *packets_sent : own.has_ended && own.is_of_one_sender);
}

std::pair<std::vector<std::pair<std::uint64_t, std::uint64_t>>, bool> reassembly::missing() const
{
    std::vector<std::pair<std::uint64_t, std::uint64_t>> gaps;
    bool has_ended = false;
    for (const auto& [stream, own] : d_latest) {
        if (own.index + 1 != d_files)
            continue;
        has_ended = own.has_ended;
        std::uint64_t expected = 0;
        for (const auto& [page, checksums] : own.checksums)
            for (std::uint64_t n = page * page_packets; n < (page + 1) * page_packets; ++n) {
                if (!checksums[n % page_packets])
                    continue;
                if (n > expected && gaps.size() < 100)
                    gaps.emplace_back(expected, n - 1);
                expected = n + 1;
            }
    }
    return { gaps, !has_ended };
}

std::vector<std::pair<std::uint64_t, std::uint64_t>> reassembly::spans_to_reorder() const
{
    const auto is_before = [](const span& a, const span& b) {
        return std::pair(a.file, a.first) < std::pair(b.file, b.first);
    };
    std::vector<std::pair<std::uint64_t, std::uint64_t>> bytes;
    if (std::is_sorted(d_spans.begin(), d_spans.end(), is_before))
        return bytes;
    std::vector<span> ordered = d_spans;
    std::sort(ordered.begin(), ordered.end(), is_before);
    for (const span& each : ordered)
        bytes.emplace_back(each.start, each.end);
    return bytes;
}

} // namespace gr::cdds::dsp
