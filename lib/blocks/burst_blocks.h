// SPDX-License-Identifier: GPL-3.0-or-later
// The stages that real signals add, in the signal's order. docs/blocks.md describes their ports.
#pragma once

#include "dsp/burst_layout.h"

#include <gnuradio/cdds/frame_block.h>

#include <map>
#include <optional>

namespace gr::cdds {

/// Counts and measurements, by name.
using figures = std::map<std::string, double>;

/// PDUs to the bits of bursts. A lone packet leaves at once; those that come while a burst is on
/// the air share the next one.
class packet_encoder : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<packet_encoder>;
    /// Format 2's packets carry the identity of their `stream`; without one, each file draws its
    /// own.
    static sptr make(const burst_layout& frame, std::optional<std::uint32_t> stream = {});

    /// Queues a packet as the `packets` port does, but with back-pressure: returns false, and
    /// takes nothing, if no room appears in time. With `more`, its burst waits to be filled.
    /// Throws std::invalid_argument for a length that no packet can have.
    virtual bool send(const std::string& payload, bool end_of_file, bool more,
                      double timeout_seconds) = 0;
    /// For the packets that are queued from now on; what is not given stays. Throws
    /// std::invalid_argument for what the frame's on-air format cannot announce.
    virtual void set_mode(const std::optional<std::string>& modulation,
                          const std::optional<std::string>& code) = 0;
    /// Sends what is waiting, and ends the stream. With `end_of_file` the last packet ends a file,
    /// and is sent again to say so if it has left. With `discards`, what waits is forgotten.
    virtual void finish(bool end_of_file, bool discards) = 0;
    virtual figures counts() = 0;
};

/// Puts the preamble, as one more frame of symbols, before each burst.
class preamble_inserter : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<preamble_inserter>;
    static sptr make(const burst_layout& frame);
};

/// Each antenna's bursts of symbols to shaped samples, with silence before and after.
class burst_shaper : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<burst_shaper>;
    static sptr make(const burst_layout& frame, float level);

    /// From the next burst.
    virtual void set_level(float level) = 0;
    /// From the next burst, those that are on share the whole power.
    virtual void set_antennas_on(const std::vector<bool>& is_on) = 0;
};

/// Stands in for a radio's clock: lets bursts through at the sample rate, by the wall clock, and
/// fills the time between them with silence.
class sample_clock : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<sample_clock>;
    static sptr make(std::size_t antennas, double sample_rate_hz);

    virtual figures counts() = 0;
};

/// Free-running sample streams to the frames of their bursts, with noise of power 1.
class synchroniser : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<synchroniser>;
    static sptr make(const burst_layout& frame, std::size_t rx_antennas = 1);

    virtual const burst_layout& frame() const = 0;
    virtual figures counts() = 0;
};

/// Each antenna's demodulated frame to one estimate of time-varying taps.
class basis_estimator : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<basis_estimator>;
    static sptr make(const burst_layout& frame, const basis_design& design,
                     std::size_t rx_antennas = 1, float noise_power = 1);
};

/// The log-likelihood ratios of bursts to checked PDUs.
class packet_decoder : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<packet_decoder>;
    /// Without a frame it takes that of the synchroniser before it, or else reads format 1.
    static sptr make(const std::optional<burst_layout>& frame = {});

    virtual figures counts() = 0;
};

} // namespace gr::cdds
