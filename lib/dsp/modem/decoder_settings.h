// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/modem/raw_errors.h"
#include "dsp/detector_settings.h"

namespace gr::cdds::dsp {

/// A user's stages, for one frame at a time. `received` has each antenna's demodulated symbols,
/// and `estimates` is [antenna][length].
using own_estimator =
    std::function<void(const found_burst& burst, std::size_t frame, const sample* const* received,
                       sample* estimates, std::size_t length)>;
using own_detector = std::function<void(const sample* const* received, const sample* estimates,
                                        std::size_t length, float* llr, std::size_t bits)>;

struct decoder_settings {
    std::size_t rx_antennas = 1;
    detector_settings detector = usual_tap_settings;
    /// Of the basis estimator. Without one, the estimator is the paper's, with this `threshold`.
    std::optional<basis_design> design;
    float threshold = 3;
    own_estimator estimate;
    own_detector detect;
    std::shared_ptr<soft_store> soft_bits; ///< of packets that may be sent again
    payload_source known_payload;          ///< with it, raw bit errors are counted
};

} // namespace gr::cdds::dsp
