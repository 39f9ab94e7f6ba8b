// SPDX-License-Identifier: GPL-3.0-or-later
// What a worker of the burst receiver runs on a burst that was found.
#pragma once

#include "dsp/modem/burst_result.h"

#include <gnuradio/cdds/detector_settings.h>

#include <functional>

namespace gr::cdds::dsp {

class soft_store;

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
    /// Of the basis estimator. Without one, format 1 takes the paper's, with this `threshold`.
    std::optional<basis_design> design;
    float threshold = 3;
    own_estimator estimate;
    own_detector detect;
    std::shared_ptr<soft_store> soft_bits; ///< of packets that may be sent again
};

/// Turns one found burst after another into its result. It gets the frames while they arrive,
/// and it alone can tell where the burst ends.
class burst_decoder {
public:
    /// How far a live receiver has fallen behind.
    enum class load { easy, high, critical };

    virtual ~burst_decoder() = default;

    /// `burst` lasts until close().
    virtual void open(const found_burst& burst, load pressure, bool keeps_details) = 0;
    /// How many more frames it can use at once; 0 when the burst is over.
    virtual std::size_t frames_wanted() const = 0;
    /// Whether a header promised them.
    virtual bool is_sure() const = 0;
    /// Takes time samples from behind the matched filter, [antenna][frame][n], as scratch.
    virtual void add_frames(sample* samples, std::size_t frames) = 0;
    /// Decodes what it can, also if frames are missing.
    virtual burst_result close() = 0;
};

/// For format 1: each frame is estimated and detected alone, and its bits are read in turn.
std::unique_ptr<burst_decoder> make_serial_decoder(const burst_layout& frame,
                                                   const decoder_settings& settings);
/// For format 2: rounds of estimation, equalisation and decoding over the whole burst.
std::unique_ptr<burst_decoder> make_turbo_decoder(const burst_layout& frame,
                                                  const decoder_settings& settings);

/// Whether that one can run rounds with these settings, in either format.
inline bool can_run_rounds(const decoder_settings& settings)
{
    return settings.design && !settings.detect && settings.detector.kind == detector_kind::ep &&
           settings.detector.max_iterations > 1;
}

inline std::unique_ptr<burst_decoder> make_burst_decoder(const burst_layout& frame,
                                                         const decoder_settings& settings)
{
    return (facts_of(frame.code).format == 1 ? make_serial_decoder : make_turbo_decoder)(frame,
                                                                                         settings);
}

} // namespace gr::cdds::dsp
