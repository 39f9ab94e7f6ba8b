// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/test_blocks.h"

#include <deque>

namespace gr::cdds {

/// An error counter's totals, and its rates over the last frames that were counted.
class error_tally {
public:
    explicit error_tally(std::size_t frame_bits) : d_frame_bits(frame_bits) {}

    error_counts totals;

    /// With 0, the rates are those of the totals.
    void set_window(std::size_t frames)
    {
        d_window_frames = frames;
        trim();
    }

    void add_frame(std::uint64_t bit_errors, std::uint64_t missed_before = 0)
    {
        totals.frames += 1;
        totals.frame_errors += bit_errors > 0;
        totals.bits += d_frame_bits;
        totals.bit_errors += bit_errors;
        totals.squared_bit_errors += bit_errors * bit_errors;
        totals.missed_frames += missed_before;
        d_window.push_back({ bit_errors, missed_before });
        d_sum.bit_errors += bit_errors;
        d_sum.missed_frames += missed_before;
        trim();
    }

    void reset()
    {
        totals = {};
        d_window.clear();
        d_sum = {};
    }

    /// Both are NaN until a frame has been counted.
    double bit_error_rate() const { return double(recent().bit_errors) / frames() / d_frame_bits; }
    double missed_share() const
    {
        return double(recent().missed_frames) / (double(recent().missed_frames) + frames());
    }

private:
    struct entry {
        std::uint64_t bit_errors = 0;
        std::uint64_t missed_frames = 0;
    };

    entry recent() const
    {
        return d_window.empty() ? entry{ totals.bit_errors, totals.missed_frames } : d_sum;
    }

    double frames() const { return double(d_window.empty() ? totals.frames : d_window.size()); }

    void trim()
    {
        for (; d_window.size() > d_window_frames; d_window.pop_front()) {
            d_sum.bit_errors -= d_window.front().bit_errors;
            d_sum.missed_frames -= d_window.front().missed_frames;
        }
    }

    const std::size_t d_frame_bits;
    std::size_t d_window_frames = 0;
    std::deque<entry> d_window;
    entry d_sum;
};

} // namespace gr::cdds
