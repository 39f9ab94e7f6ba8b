// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/packet_queue.h"

#include "dsp/random.h"

namespace gr::cdds::dsp {
namespace {

std::uint32_t fresh_stream() { return std::uint32_t(fresh_seed() % stream_identities); }

} // namespace

packet_queue::packet_queue(const burst_layout& frame, std::optional<std::uint32_t> stream)
    : d_frame(frame.checked()),
      d_writer(format_of(frame).make_writer(frame)),
      d_burst_symbols(frame.max_frames * frame.data_indices.size()),
      d_draws_streams(!stream),
      d_stream(stream ? in_range("stream", *stream, 0, stream_identities - 1) : fresh_stream())
{
}

void packet_queue::add(std::vector<std::uint8_t> payload, bool ends_file, burst_mode mode,
                       bool is_dropped, double now_seconds)
{
    const std::size_t length = checked_packet_bytes(d_frame, payload.size());
    const code_facts& code = facts_of(mode.code);
    // Never more than the packet takes, so that take() looks at all packets that could fit.
    std::size_t symbols =
        8 * (length + checksum_bytes) * code.coded_bits / code.plain_bits / mode.bits_per_symbol;
    if (d_frame.max_packets)
        symbols = std::max(symbols, d_burst_symbols / d_frame.max_packets);
    if (is_dropped) {
        ++d_counts.packets_dropped;
    } else {
        d_waiting.push_back({ { std::move(payload), d_sequence, d_stream, ends_file },
                              mode,
                              symbols,
                              now_seconds });
        d_symbols += symbols;
    }
    ++d_sequence;
    if (ends_file)
        start_file();
}

void packet_queue::start_file()
{
    d_sequence = 0;
    if (d_draws_streams)
        d_stream = fresh_stream();
}

void packet_queue::discard()
{
    if (!d_waiting.empty()) {
        d_sequence = d_waiting.front().own.sequence;
        d_stream = d_waiting.front().own.stream;
    }
    d_waiting.clear();
    d_symbols = 0;
}

void packet_queue::end_file()
{
    const auto is_last = [&](const packet& each) {
        return !each.ends_file && each.stream == d_stream && each.sequence + 1 == d_sequence;
    };
    if (d_waiting.empty() && d_last_taken && is_last(d_last_taken->own)) {
        entry& again = d_waiting.emplace_back(*d_last_taken);
        again.added_seconds = INFINITY;
        again.is_repeat = true;
        d_symbols += again.symbols;
    }
    if (!d_waiting.empty() && is_last(d_waiting.back().own))
        d_waiting.back().own.ends_file = true;
    start_file();
}

void packet_queue::drop_before(double seconds)
{
    for (; !d_waiting.empty() && d_waiting.front().added_seconds < seconds; d_waiting.pop_front()) {
        d_symbols -= d_waiting.front().symbols;
        ++d_counts.packets_dropped;
    }
}

bool packet_queue::take(burst& next, bool waits_for_more)
{
    if (d_waiting.empty())
        return false;
    next.mode = d_waiting[0].mode;
    d_lengths.clear();
    for (std::size_t i = 0, symbols = 0; i < d_waiting.size() && symbols <= d_burst_symbols; ++i) {
        const entry& each = d_waiting[i];
        if (i && !(each.mode == next.mode && d_writer->can_follow(d_waiting[i - 1].own, each.own)))
            break;
        d_lengths.push_back(each.own.payload.size());
        symbols += each.symbols;
    }
    const std::size_t count = packets_in_burst(d_frame, *d_writer, next.mode, d_lengths);
    if (waits_for_more && count == d_waiting.size() && count != d_frame.max_packets)
        return false;

    next.frames = d_writer->frames(next.mode, d_lengths.data(), count);
    next.packets.clear();
    d_last_taken = d_waiting[count - 1];
    for (; next.packets.size() < count; d_waiting.pop_front()) {
        d_symbols -= d_waiting.front().symbols;
        d_counts.packets_sent += !d_waiting.front().is_repeat;
        d_counts.files_sent += d_waiting.front().own.ends_file;
        next.packets.push_back(std::move(d_waiting.front().own));
    }
    d_counts.bursts_sent += 1;
    d_counts.frames_sent += next.frames;
    return true;
}

} // namespace gr::cdds::dsp
