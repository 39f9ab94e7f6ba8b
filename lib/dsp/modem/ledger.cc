// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/ledger.h"

namespace gr::cdds::dsp {
namespace {

// Memory is bounded by these.
constexpr std::size_t remembered_streams = 64;
constexpr std::size_t remembered_packets = 1 << 16;
constexpr std::size_t remembered_gaps = 4096;
constexpr std::size_t listed_gaps = 100;

using gap_map = std::map<std::uint32_t, std::uint32_t>;

void list_gaps(const gap_map& gaps, packet_counts& counts)
{
    for (auto gap = gaps.begin(); gap != gaps.end() && counts.missing_ranges.size() < listed_gaps;)
        counts.missing_ranges.push_back(*gap++);
}

} // namespace

void ledger::add(const burst_result& burst)
{
    (burst.is_dropped ? d_counts.frames_dropped : d_counts.frames) += burst.frames;
    d_counts.bursts_dropped += burst.is_dropped;
    d_counts.iterations += burst.iterations;
    d_counts.frames_hurried += burst.frames_hurried;
    d_counts.raw_bits += burst.raw_bits;
    d_counts.raw_bit_errors += burst.raw_bit_errors;
    if (burst.data_powers) {
        ++d_counts.bursts_measured;
        d_counts.data_powers.signal += burst.data_powers->signal;
        d_counts.data_powers.noise += burst.data_powers->noise;
    }
    d_was_deaf |= burst.follows_gap;
    const std::uint64_t failed_before = d_failed;
    add(burst, !burst.is_false_alarm, burst.frames_hurried);
    if (burst.is_cut_off) // the channel is not to blame for its end
        d_failed = burst.intact_packets() ? 0 : failed_before;
}

void ledger::add(const burst_contents& contents, bool starts_burst, bool is_hurried)
{
    // What fails in a hurry might have arrived, so it is the host's loss.
    const auto fail = [&](std::uint64_t count) {
        d_failed += is_hurried ? 0 : count;
        d_was_deaf |= is_hurried && count;
    };
    d_bursts += starts_burst;
    d_counts.headers_good += contents.headers_good;
    d_counts.headers_failed += contents.headers_failed;
    d_counts.headers_foreign += contents.foreign_format.has_value();
    d_counts.foreign_format = contents.foreign_format.value_or(d_counts.foreign_format);
    d_counts.packets_failed += contents.packets_unread;
    if (contents.intact_packets())
        d_counts.mode = contents.mode;
    for (const received_packet& packet : contents.packets)
        if (packet.is_intact)
            enter(packet);
        else
            ++d_counts.packets_failed, fail(1);
    fail(contents.packets_unread + contents.headers_failed);
}

ledger::stream& ledger::stream_of(std::uint32_t identity)
{
    const auto known = std::find_if(d_streams.begin(), d_streams.end(),
                                    [&](const stream& each) { return each.identity == identity; });
    if (known != d_streams.end()) {
        d_streams.splice(d_streams.begin(), d_streams, known);
        return *known;
    }
    if (d_streams.size() == remembered_streams) {
        close_file(d_streams.back());
        d_streams.pop_back();
    }
    ++d_counts.streams;
    d_streams.emplace_front().identity = identity;
    return d_streams.front();
}

void ledger::enter(const received_packet& packet)
{
    const std::uint32_t number = packet.sequence;
    const bool is_first = !d_counts.packets_received++;
    d_counts.payload_bytes += packet.payload.size();

    stream& own = stream_of(packet.stream);
    const std::uint64_t mark = std::uint64_t(~number) << 32 | packet.checksum;
    const std::size_t slot = number % remembered_packets;
    own.checksums.resize(std::max(own.checksums.size(), slot + 1));
    // A pipe's end is known only after its last packet has left, so that is sent again to say it.
    const bool tells_end = packet.ends_file && !own.has_ended && number + 1 == own.next &&
                           packet.payload == own.last_payload;
    const bool starts_again = !number && (own.has_ended || d_bursts > own.first_burst + 1);
    if (tells_end || (own.checksums[slot] == mark && !starts_again)) {
        own.has_ended |= tells_end;
        ++d_counts.packets_repeated;
        d_counts.payload_bytes -= tells_end * packet.payload.size();
        return settle(0);
    }
    if (!starts_again && fill_gap(own, number)) {
        --d_counts.packets_missing;
        d_counts.packets_lost -= d_counts.packets_lost > 0;
        ++d_counts.packets_out_of_order;
        own.checksums[slot] = mark;
        return settle(0);
    }
    const bool is_cut = !own.has_ended && number < own.next;
    if (own.has_ended || number < own.next)
        close_file(own);
    // The end of a file that was cut, and the start of one that was joined, show in no gap.
    const bool joins = is_first && !d_hears_the_start;
    d_joined_at += joins * number;
    settle(joins ? std::min<std::uint64_t>(number, d_failed)
                 : std::max(number - own.next, is_cut * d_failed));
    own.last_payload = packet.payload;
    if (!own.next)
        own.first_burst = d_bursts;
    if (number > own.next) {
        d_counts.packets_missing += number - own.next;
        own.gaps[std::uint32_t(own.next)] = number - 1;
    }
    if (own.gaps.size() > remembered_gaps) { // the oldest can no longer be filled
        list_gaps({ *own.gaps.begin() }, d_counts);
        own.gaps.erase(own.gaps.begin());
    }
    own.next = std::uint64_t(number) + 1;
    own.has_ended = packet.ends_file;
    own.checksums.resize(std::max(own.checksums.size(), slot + 1));
    own.checksums[slot] = mark;
}

void ledger::settle(std::uint64_t skipped)
{
    const std::uint64_t lost = d_was_deaf ? std::min(skipped, d_failed) : skipped;
    d_counts.packets_lost += lost;
    d_counts.packets_lost_to_host += skipped - lost;
    d_failed = 0;
    d_was_deaf = false;
}

std::vector<bool> ledger::arrived(std::size_t packets) const
{
    std::vector<bool> has_arrived(in_range("packets", packets, 0, remembered_packets));
    for (std::size_t n = 0; !d_streams.empty() && n < packets; ++n)
        has_arrived[n] = n < d_streams.front().checksums.size() && d_streams.front().checksums[n];
    return has_arrived;
}

bool ledger::fill_gap(stream& own, std::uint32_t number)
{
    auto gap = own.gaps.upper_bound(number);
    if (gap == own.gaps.begin() || (--gap)->second < number)
        return false;
    if (number < gap->second)
        own.gaps[number + 1] = gap->second;
    if (number > gap->first)
        gap->second = number - 1;
    else
        own.gaps.erase(gap);
    return true;
}

void ledger::close_file(stream& own)
{
    d_has_cut_file |= !own.has_ended;
    list_gaps(own.gaps, d_counts);
    own.gaps.clear();
    own.checksums.clear();
    own.next = 0;
}

packet_counts ledger::counts(std::optional<std::uint64_t> packets_sent) const
{
    packet_counts counts = d_counts;
    counts.end_missing = d_has_cut_file || d_streams.empty();
    for (auto each = d_streams.rbegin(); each != d_streams.rend(); ++each) {
        counts.end_missing |= !each->has_ended;
        list_gaps(each->gaps, counts);
    }
    counts.packets_skipped = counts.packets_missing - std::min(counts.packets_missing, d_joined_at);
    counts.packets_lost = packets_lost();
    if (packets_sent) {
        const std::uint64_t missing =
            *packets_sent -
            std::min(*packets_sent, counts.packets_received - counts.packets_repeated);
        const std::uint64_t unseen = missing - std::min(missing, counts.packets_missing + d_failed);
        counts.packets_lost_to_host =
            std::min(counts.packets_lost_to_host + d_was_deaf * unseen, missing);
        counts.packets_missing = missing;
        counts.packets_lost = missing - counts.packets_lost_to_host;
    }
    return counts;
}

} // namespace gr::cdds::dsp
