// SPDX-License-Identifier: GPL-3.0-or-later
// The transmitter's stages, in the signal's order. docs/blocks.md describes their ports.
#pragma once

#include <gnuradio/cdds/frame_block.h>
#include "dsp/frame_layout.h"

namespace gr::cdds {

/// Bits, one in each byte, to Gray-coded symbols.
class mapper : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<mapper>;
    static sptr make(const frame_layout& frame);
};

/// Data symbols to frames with a pilot and a guard.
class pilot_inserter : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<pilot_inserter>;
    static sptr make(const frame_layout& frame);
};

/// Frames of symbols to frames of time samples, on each antenna.
class modulator : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<modulator>;
    static sptr make(const frame_layout& frame, std::size_t antennas = 1);
};

/// One frame to a shifted frame for each antenna. The message port `steps` takes new steps.
class precoder : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<precoder>;
    static sptr make(const frame_layout& frame, shift_domain domain = shift_domain::time,
                     bool phase_compensation = true);

    virtual std::vector<cell> steps() = 0;
    /// Acts from the next frame. Throws std::invalid_argument if a step leaves the guard.
    virtual void set_steps(const std::vector<cell>& steps) = 0;
    /// From the next frame, those that are on share the whole power.
    virtual void set_antennas_on(const std::vector<bool>& is_on) = 0;
    virtual std::uint64_t refused_messages() const = 0;
};

/// Frames of time samples to a sample stream with a prefix before each, on each antenna.
class prefix_adder : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<prefix_adder>;
    static sptr make(const frame_layout& frame, std::size_t antennas = 1);
};

} // namespace gr::cdds
