// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/air/bit_pattern.h"
#include "blocks/air/error_tally.h"

namespace gr::cdds {

/// Finds each received frame's place in the Bit Source's pattern, and counts its errors.
///
/// A piece is one frame, or 512 bits of smaller frames that cannot be placed alone. It fits a place
/// if its errors there lie six standard deviations under one half: up to a BER of 0.43 for 1800
/// bits. A piece that fits nowhere is not left out for that, which would hide the deep fades. It is
/// counted at the place that its neighbours give it: within a burst that has been placed, or
/// between two placed pieces whose distance it fills exactly. Only what is left over is unmatched.
///
/// Unless bursts are marked, a gap can lie inside a piece of several frames. So such a piece is
/// counted only if it follows on from the one before, and the next follows on from it.
///
/// Frames of the pattern that lie between two counted ones are missed.
class pattern_lock {
public:
    /// `burst_frames` is the length of the sender's bursts, or 0 if it sends none.
    pattern_lock(std::size_t frame_bits, std::size_t burst_frames, std::uint64_t seed,
                 error_tally& tally);

    /// One frame's bits, one in each byte. `starts_burst` if a synchroniser says so.
    void add_frame(const std::uint8_t* bits, bool starts_burst);
    /// The stream has ended, so nothing more will be placed.
    void finish();
    /// Forgets the frames that have no place yet, and keeps the lock.
    void drop_waiting();

    std::size_t waiting_frames() const { return d_waiting_bits / d_frame_bits; }

private:
    struct piece {
        std::vector<std::uint64_t> words;
        std::size_t bits = 0;
        bool starts_burst = false;

        void append(const std::uint8_t* values, std::size_t count);
        std::uint64_t bits_at(std::size_t first) const;
    };

    void close_piece();
    void wait_for_place(const piece& given);
    std::optional<std::uint64_t> find(const piece& given) const;
    bool fits(const piece& given, std::uint64_t position) const;
    std::size_t errors(const piece& given, std::uint64_t position, std::size_t first,
                       std::size_t count) const;
    void place_waiting(std::uint64_t position, bool starts_burst);
    void count(const piece& given, std::uint64_t position);
    void give_up_waiting();

    const std::size_t d_frame_bits;
    const std::size_t d_burst_bits;
    const bit_pattern d_pattern;
    error_tally& d_tally;

    piece d_piece;
    std::vector<piece> d_waiting;
    std::size_t d_waiting_bits = 0;
    std::optional<std::uint64_t>
        d_next;                      ///< the pattern's bit at which the waiting ones would start
    std::uint64_t d_counted_end = 0; ///< and the bit after the last one counted
    bool d_has_bursts = false;       ///< their starts are marked
    bool d_is_in_placed_burst = false;
};

} // namespace gr::cdds
