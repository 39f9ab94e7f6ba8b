// SPDX-License-Identifier: GPL-3.0-or-later
// What a link is tried with. docs/blocks.md describes their ports.
#pragma once

#include <gnuradio/cdds/channel_model.h>
#include <gnuradio/cdds/fault_settings.h>
#include <gnuradio/cdds/frame_block.h>
#include <gnuradio/sync_block.h>

#include <functional>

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

/// Makes a setting from the sample rate of a link's bursts, and the size of its frames with known
/// timing. Each is 0 on a link that has no such thing.
template <class Setting>
using for_link = std::function<Setting(double sample_rate_hz, std::size_t size)>;

/// A fading channel with noise, from Nt sample streams to Nr.
class channel_emulator : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<channel_emulator>;
    /// Without a seed each emulator takes a fresh one. Without a signal power it takes that of the
    /// transmitter that feeds it when the graph starts, or else 1. With `reveal`, each draw's first
    /// sample carries the true channel as a tag, for perfect_estimator.
    static sptr make(const channel_model& channel, double snr_db,
                     std::optional<std::uint64_t> seed = {},
                     std::optional<double> signal_power = {}, bool reveal = false);

    virtual void set_snr_db(double snr_db) = 0;
    virtual void set_speed_kmh(double speed_kmh) = 0;
    virtual void set_max_doppler_hz(double max_doppler_hz) = 0;
    virtual void reveal() = 0;

    /// When the graph starts, the channel is made anew for the transmitter that feeds the block.
    virtual void follow_link(for_link<channel_model> make) = 0;
    virtual channel_model channel() = 0;
};

/// What a radio's analogue parts do to sample streams.
class radio_faults : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<radio_faults>;
    static sptr make(const fault_settings& settings, std::optional<std::uint64_t> seed = {});

    virtual fault_settings settings() = 0;
    /// Acts at once. Throws std::invalid_argument, and changes nothing, if they cannot work.
    virtual void set_settings(const fault_settings& settings) = 0;
    /// When the graph starts, the sample rate is made anew for the transmitter that feeds the
    /// block.
    virtual void follow_link(for_link<double> make_rate_hz) = 0;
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
