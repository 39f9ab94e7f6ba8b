// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/air/pattern_lock.h"

#include <bitset>

namespace gr::cdds {
namespace {

constexpr std::size_t least_piece_bits = 512;
/// Fewer bits cannot tell their place alone, unless none of them is wrong.
constexpr std::size_t least_lone_bits = 48;
/// A place this near is found by comparing, at any error rate. A farther one needs 64 right bits.
constexpr std::size_t near_frames = 1024;
/// A longer fade counts as missed.
constexpr std::size_t most_waiting_pieces = 1024;

/// Whether so few errors lie this many standard deviations under those of a guess.
bool beats_guess(std::size_t errors, std::size_t bits, double deviations)
{
    return double(2 * errors) < double(bits) - deviations * std::sqrt(double(bits));
}

} // namespace

std::uint64_t pattern_lock::piece::bits_at(std::size_t first) const
{
    return bit_pattern::joined(words[first / 64], words[first / 64 + 1], first % 64);
}

void pattern_lock::piece::append(const std::uint8_t* values, std::size_t count)
{
    words.resize((bits + count) / 64 + 2);
    for (std::size_t n = 0; n < count; ++n, ++bits)
        words[bits / 64] |= std::uint64_t(values[n] & 1u) << bits % 64;
}

pattern_lock::pattern_lock(std::size_t frame_bits, std::size_t burst_frames, std::uint64_t seed,
                           error_tally& tally)
    : d_frame_bits(frame_bits),
      d_burst_bits(burst_frames * frame_bits),
      d_pattern(seed),
      d_tally(tally)
{
}

void pattern_lock::add_frame(const std::uint8_t* bits, bool starts_burst)
{
    if (starts_burst) {
        close_piece();
        d_piece.starts_burst = d_has_bursts = true;
        d_is_in_placed_burst = false;
    }
    if (!d_has_bursts && d_frame_bits >= least_lone_bits && d_frame_bits < least_piece_bits) {
        piece lone;
        lone.append(bits, d_frame_bits);
        if (find(lone)) {
            if (d_piece.bits)
                wait_for_place(d_piece);
            d_piece = std::move(lone);
            return close_piece();
        }
    }
    d_piece.append(bits, d_frame_bits);
    // What follows a burst's last frame is no part of it.
    const bool ends_burst = d_is_in_placed_burst && (*d_next + d_piece.bits) % d_burst_bits == 0;
    if (d_piece.bits >= least_piece_bits || ends_burst)
        close_piece();
}

void pattern_lock::close_piece()
{
    if (!d_piece.bits)
        return;
    if (const auto position = find(d_piece)) {
        place_waiting(*position, d_piece.starts_burst);
        if (d_has_bursts || d_piece.bits == d_frame_bits) {
            count(d_piece, *position);
        } else if (*position == d_next.value_or(0)) {
            d_next = position; // a gap may lie in it, until the next piece follows on
            wait_for_place(d_piece);
        } else {
            d_next = *position + d_piece.bits; // the gap before it may end in it
            d_tally.totals.unmatched_frames += d_piece.bits / d_frame_bits;
        }
    } else if (d_is_in_placed_burst) {
        count(d_piece, *d_next);
    } else {
        wait_for_place(d_piece);
    }
    d_piece.words.clear();
    d_piece.bits = 0;
    d_piece.starts_burst = false;
}

void pattern_lock::wait_for_place(const piece& given)
{
    if (d_waiting.size() == most_waiting_pieces)
        give_up_waiting();
    d_waiting.push_back(given);
    d_waiting_bits += given.bits;
}

std::optional<std::uint64_t> pattern_lock::find(const piece& given) const
{
    const std::uint64_t next = d_next.value_or(0);
    if (fits(given, next + d_waiting_bits))
        return next + d_waiting_bits;
    for (std::size_t frames = 0; frames < near_frames; ++frames)
        if (fits(given, next + frames * d_frame_bits))
            return next + frames * d_frame_bits;
    // The rest of a short piece could not disprove 64 bits that are a word by chance.
    for (std::size_t first = 0; given.bits >= least_piece_bits && first + 64 <= given.bits; ++first)
        if (const auto word = d_pattern.position_of(given.bits_at(first));
            word && *word >= first && fits(given, *word - first))
            return *word - first;
    return {};
}

bool pattern_lock::fits(const piece& given, std::uint64_t position) const
{
    // A look at the first bits spares most wrong places the rest.
    const std::size_t few = std::min<std::size_t>(given.bits, 256);
    return beats_guess(errors(given, position, 0, few), few, 1) &&
           beats_guess(errors(given, position, 0, given.bits), given.bits, 6);
}

std::size_t pattern_lock::errors(const piece& given, std::uint64_t position, std::size_t first,
                                 std::size_t count) const
{
    std::size_t wrong = 0;
    for (std::size_t at = first, end = first + count; at < end; at += 64) {
        const std::uint64_t differ = given.bits_at(at) ^ d_pattern.bits_at(position + at);
        wrong += std::bitset<64>(differ << (64 - std::min<std::size_t>(end - at, 64))).count();
    }
    return wrong;
}

/// The piece after the waiting ones has been found at `position`.
void pattern_lock::place_waiting(std::uint64_t position, bool starts_burst)
{
    // Those of its own burst lie just before it, and so does any whole burst that closes the gap.
    auto first = d_waiting.end();
    std::uint64_t start = position;
    for (auto each = d_waiting.end(); each != d_waiting.begin() && (each - 1)->bits <= position;) {
        position -= (--each)->bits;
        const bool closes_gap = position == d_next && (each->starts_burst || !d_has_bursts);
        if (closes_gap || (each->starts_burst && !std::exchange(starts_burst, true))) {
            first = each;
            start = position;
        }
        if (position == d_next)
            break;
    }
    // A stream that is heard from the pattern's first bit has missed nothing.
    if (!d_next && !d_has_bursts && position == 0 && d_waiting_bits == start) {
        first = d_waiting.begin();
        start = 0;
    }
    for (auto each = first; each != d_waiting.end(); start += each++->bits) {
        count(*each, start);
        d_waiting_bits -= each->bits;
    }
    give_up_waiting();
}

void pattern_lock::count(const piece& given, std::uint64_t position)
{
    // Nothing is missed before the first count, nor when a sender starts again and so goes back.
    const std::uint64_t gap_start =
        d_tally.totals.frames ? std::min(d_counted_end, position) : position;
    if (d_burst_bits && position >= dsp::round_up(gap_start, d_burst_bits))
        d_tally.totals.missed_bursts +=
            (position - dsp::round_up(gap_start, d_burst_bits)) / d_burst_bits;
    std::uint64_t missed = (position - gap_start + d_frame_bits - 1) / d_frame_bits;
    for (std::size_t first = 0; first < given.bits; first += d_frame_bits)
        d_tally.add_frame(errors(given, position, first, d_frame_bits), std::exchange(missed, 0));
    d_next = d_counted_end = position + given.bits;
    d_is_in_placed_burst = d_has_bursts && d_burst_bits && *d_next % d_burst_bits;
}

void pattern_lock::give_up_waiting()
{
    d_tally.totals.unmatched_frames += waiting_frames();
    drop_waiting();
}

void pattern_lock::drop_waiting()
{
    d_waiting.clear();
    d_waiting_bits = 0;
}

void pattern_lock::finish()
{
    close_piece();
    give_up_waiting();
    d_is_in_placed_burst = false;
}

} // namespace gr::cdds
