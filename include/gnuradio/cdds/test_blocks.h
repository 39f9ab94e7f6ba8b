// SPDX-License-Identifier: GPL-3.0-or-later
// What a link is tried with. docs/blocks.md describes their ports.
#pragma once

#include <gnuradio/cdds/channel_model.h>
#include <gnuradio/cdds/frame_block.h>
#include <gnuradio/sync_block.h>

namespace gr::cdds {

/// Pseudo-random bits that depend on the seed alone, for `frames` frames or, if 0, for ever.
class bit_source : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<bit_source>;
    static sptr make(const frame_layout& frame, std::uint64_t frames = 0, std::uint64_t seed = 0);
};

/// A fading channel with noise, from Nt sample streams to Nr.
class channel_emulator : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<channel_emulator>;
    /// Without a seed each emulator takes a fresh one. With `reveal`, each draw's first sample
    /// carries the true channel as a tag, for perfect_estimator.
    static sptr make(const channel_model& channel, double snr_db,
                     std::optional<std::uint64_t> seed = {}, double signal_power = 1,
                     bool reveal = false);

    virtual void set_snr_db(double snr_db) = 0;
    virtual void set_speed_kmh(double speed_kmh) = 0;
    virtual void set_max_doppler_hz(double max_doppler_hz) = 0;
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
};

/// Compares the bits sent with the bits received. Its optional output is the error rate so far.
class error_counter : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<error_counter>;
    static sptr make(const frame_layout& frame);

    virtual error_counts counts() = 0;
    virtual void reset() = 0;
};

} // namespace gr::cdds
