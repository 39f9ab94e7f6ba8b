// SPDX-License-Identifier: GPL-3.0-or-later
// What a link is tried with. docs/blocks.md describes their ports.
#pragma once

#include "dsp/frame_layout.h"

#include <gnuradio/cdds/channel_emulator.h>
#include <gnuradio/cdds/frame_block.h>
#include <gnuradio/cdds/radio_faults.h>

namespace gr::cdds {

/// Pseudo-random bits that depend on the seed alone, for `frames` frames or, if 0, for ever.
class bit_source : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<bit_source>;
    /// Unless `burst_frames` is 0, it tags the start of a burst after each so many frames.
    static sptr make(const frame_layout& frame, std::uint64_t frames = 0, std::uint64_t seed = 0,
                     std::size_t burst_frames = 0);
};

/// Keeps the first `length` samples of every `period`, and touches no others.
class sample_probe : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<sample_probe>;
    static sptr make(std::size_t length, std::uint64_t period);

    virtual std::vector<sample> samples() = 0;
};

struct error_counts {
    std::uint64_t frames = 0;
    std::uint64_t frame_errors = 0;
    std::uint64_t bits = 0;
    std::uint64_t bit_errors = 0;
    /// Summed over frames. Errors come in bursts, so a standard error needs it.
    std::uint64_t squared_bit_errors = 0;
    /// Of the pattern, between two frames that were counted. Their bits are not counted.
    std::uint64_t missed_frames = 0;
    std::uint64_t missed_bursts = 0;
    /// Received, and found nowhere in the pattern so far.
    std::uint64_t unmatched_frames = 0;
};

/// Counts bit errors. With one input it locks on to the pattern of a bit_source with this seed and
/// burst length; with two it compares them in step. For each frame, its optional outputs give the
/// bit error rate and the share of frames that were missed.
class error_counter : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<error_counter>;
    static sptr make(const frame_layout& frame, std::uint64_t seed = 0,
                     std::size_t burst_frames = 0);

    virtual error_counts counts() = 0;
    /// The outputs are over this many frames or, with 0, over all since the last reset().
    virtual void set_window(std::size_t frames) = 0;
    virtual void reset() = 0;
};

} // namespace gr::cdds
