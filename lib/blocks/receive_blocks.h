// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's stages, in the signal's order. docs/blocks.md describes their ports.
#pragma once

#include "dsp/burst_layout.h"
#include "dsp/detector_settings.h"

#include <gnuradio/cdds/frame_block.h>
#include "dsp/frame_layout.h"

namespace gr::cdds {

/// A sample stream that starts with a prefix to frames of time samples, on each antenna.
class prefix_remover : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<prefix_remover>;
    static sptr make(const frame_layout& frame, std::size_t antennas = 1);
};

/// Frames of time samples to frames of symbols, on each antenna.
class demodulator : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<demodulator>;
    static sptr make(const frame_layout& frame, std::size_t antennas = 1);
};

/// Each antenna's demodulated frame to one channel estimate, from the embedded pilot.
class threshold_estimator : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<threshold_estimator>;
    static sptr make(const frame_layout& frame, std::size_t rx_antennas, float threshold);

    virtual void set_threshold(float threshold) = 0;
};

/// The same ports, but the estimate is the true channel, from the tags of the emulator
/// that feeds it.
class perfect_estimator : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<perfect_estimator>;
    static sptr make(const frame_layout& frame, std::size_t rx_antennas = 1,
                     shift_domain domain = shift_domain::time);
};

/// Each antenna's demodulated frame, then their estimate, to bits and, optionally, their
/// log-likelihood ratios.
class detector : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<detector>;
    static sptr make(const frame_layout& frame, std::size_t rx_antennas = 1,
                     const detector_settings& settings = {});

    virtual void set_max_iterations(unsigned most) = 0;
    virtual void set_damping(float damping) = 0;
    virtual double mean_iterations() const = 0;
};

/// The same ports, for the basis estimator's taps.
class tap_detector : public detector {
public:
    using detector::detector;
    using sptr = std::shared_ptr<tap_detector>;
    static sptr make(const burst_layout& frame, std::size_t rx_antennas,
                     const detector_settings& settings);
};

} // namespace gr::cdds
