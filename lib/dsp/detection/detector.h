// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include "dsp/burst_layout.h"
#include "dsp/detector_settings.h"

#include <memory>

namespace gr::cdds::dsp {

inline unsigned checked_iterations(unsigned most)
{
    return in_range("receiver.max_iterations", most, 1, 1000);
}

inline float checked_damping(float damping)
{
    return in_range("receiver.damping", damping, 0.01f, 1);
}

/// From demodulated frames and their channel estimate to the data bits.
class detector {
public:
    explicit detector(const detector_settings& settings) : d_settings(settings) {}
    virtual ~detector() = default;

    /// Takes one frame for each receive antenna and writes ln P(1)/P(0) for each data bit.
    /// Unless `soft`, only their signs need be right. Returns the iterations spent.
    virtual unsigned detect(const sample* const* symbols, const sample* estimates, bool soft,
                            float* llr) = 0;

    void set_max_iterations(unsigned most) { d_settings.max_iterations = checked_iterations(most); }
    void set_damping(float damping) { d_settings.damping = checked_damping(damping); }
    /// The last frame's symbols before their decisions, if this detector has such a thing.
    virtual const sample* equalised() { return nullptr; }

protected:
    detector_settings d_settings;
};

using detector_factory = std::unique_ptr<detector>(const frame_layout& frame,
                                                   std::size_t rx_antennas,
                                                   const detector_settings& settings);
detector_factory make_message_passing;
detector_factory make_maximum_likelihood;

inline void check_detector(std::size_t rx_antennas, const detector_settings& settings)
{
    checked_rx_antennas(rx_antennas);
    checked_iterations(settings.max_iterations);
    checked_damping(settings.damping);
    in_range("receiver.max_paths", settings.max_paths, 1, 1024);
}

inline void check_tap_detector(std::size_t rx_antennas, const detector_settings& settings)
{
    require(settings.kind != detector_kind::mp && settings.kind != detector_kind::ml,
            "receiver.detector must be ep, lmmse or one-tap for the basis estimator's taps.");
    check_detector(rx_antennas, settings);
}

/// A detector for the basis estimator's taps.
std::unique_ptr<detector> make_tap_detector(const burst_layout& frame, std::size_t rx_antennas,
                                            const detector_settings& settings);

/// A detector for paths on the grid.
inline std::unique_ptr<detector> make_detector(const frame_layout& frame, std::size_t rx_antennas,
                                               const detector_settings& settings)
{
    check_detector(rx_antennas, settings);
    require(settings.kind != detector_kind::lmmse && settings.kind != detector_kind::one_tap,
            "receiver.detector = lmmse or one-tap needs the basis estimator's taps.");
    if (settings.kind == detector_kind::ml)
        return make_maximum_likelihood(frame.checked(), rx_antennas, settings);
    return make_message_passing(frame.checked(), rx_antennas, settings);
}

} // namespace gr::cdds::dsp
