// SPDX-License-Identifier: GPL-3.0-or-later
// From a burst's frames to the soft bits that a format's reader takes.
#pragma once

#include "dsp/modem/attempt.h"
#include "dsp/modem/decoder_settings.h"
#include "dsp/waveform/constellation.h"

namespace gr::cdds::dsp {

/// The settings that may change from one burst to the next.
struct tuning {
    unsigned max_iterations;
    float damping;
    float threshold;
};

/// One antenna's frame in time, with noise of power 1.
struct clean_frame {
    const sample* samples;
    float blanked_share;
    float power;
};

/// A channel estimator and a detector, as the burst decoder runs them. It holds the burst's frames,
/// and what is believed of their channel and their symbols.
///
/// A round is estimate(), detect() on each frame, and then feed_back() on each if another follows.
class frame_detector {
public:
    struct abilities {
        unsigned rounds = 1;        ///< that can gain anything
        bool has_quick_way = false; ///< whether estimate_quickly() and rough detection save time
    };
    struct request {
        const constellation& points;
        bool may_be_rough; ///< a symbol carries a bit or less, and the code corrects the rest
        /// From 1. Round 0 seeks a header, and then `points` may be the true ones' signs alone.
        unsigned round;
        bool is_dense; ///< a symbol carries more than a bit

        bool is_for_header() const { return !round; }
    };

    virtual ~frame_detector() = default;

    /// Starts a burst. `work` lasts until the next.
    virtual abilities open(const attempt& work, const tuning& tuned) = 0;
    /// Takes each antenna's samples of the next frame.
    virtual void add_frame(std::size_t frame, const clean_frame* antennas, bool may_be_rough) = 0;
    /// The channel step, over the burst's first so many frames.
    virtual void estimate(std::size_t /*frames*/) {}
    /// The same for the frames [first, end), each from itself alone.
    virtual void estimate_quickly(std::size_t /*first*/, std::size_t /*end*/) {}
    /// Writes ln P(1)/P(0) of each data bit, apart from its prior. Returns the iterations spent.
    virtual unsigned detect(std::size_t frame, request asked, float* llr) = 0;
    /// Takes the priors of the frame's bits, for the next round's estimate and detection.
    /// `damping` is their weight beside the last.
    /// Returns the variance that is left in a symbol.
    virtual float feed_back(std::size_t /*frame*/, const constellation& /*points*/,
                            const float* /*priors*/, float /*damping*/)
    {
        return 0;
    }
    /// The mean over the first frames and the antennas, as feed_back() has found them. Unless the
    /// burst `is_decoded`, only the symbols that were certain from the start can tell.
    virtual std::optional<frame_powers> powers(std::size_t /*frames*/, bool /*is_decoded*/)
    {
        return {};
    }

    /// As in a burst_result, from the estimates of the first frames.
    virtual double carrier_error(std::size_t /*frames*/) { return 0; }

    /// Appends the frame's `received` and `estimates`.
    virtual void describe(std::size_t frame, burst_details& details) = 0;
    /// By cell, as last detected and before decisions; null if it has no such thing.
    virtual const sample* symbols(std::size_t frame) const = 0;
};

/// Taps that vary with time, smoothed over the burst, and the equaliser.
std::unique_ptr<frame_detector> make_turbo_detector(const burst_layout& frame,
                                                    const decoder_settings& settings);
/// The paper's: the threshold estimator, and a detector for paths on the grid.
std::unique_ptr<frame_detector> make_grid_detector(const burst_layout& frame,
                                                   const decoder_settings& settings);

/// A short burst's: a list of paths, and a matched filter.
std::unique_ptr<frame_detector> make_path_detector(const burst_layout& frame,
                                                   const decoder_settings& settings);

/// A user's detector in the place of a built-in one, which still estimates, and finds the headers.
template <class BuiltIn>
class with_own_detector : public BuiltIn {
public:
    with_own_detector(const burst_layout& frame, const decoder_settings& settings)
        : BuiltIn(frame, settings),
          d_own(settings.detect),
          d_antennas(settings.rx_antennas),
          d_data_symbols(frame.data_indices.size())
    {
    }

    frame_detector::abilities open(const attempt& work, const tuning& tuned) override
    {
        BuiltIn::open(work, tuned);
        return {};
    }

    unsigned detect(std::size_t frame, frame_detector::request asked, float* llr) override
    {
        if (asked.is_for_header())
            return BuiltIn::detect(frame, asked, llr);
        burst_details seen;
        BuiltIn::describe(frame, seen);
        std::array<const sample*, max_rx_antennas> received{};
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            received[rx] = &seen.received[rx * seen.received.size() / d_antennas];
        d_own(received.data(), seen.estimates.data(), seen.estimates.size() / d_antennas, llr,
              d_data_symbols * asked.points.bits_per_symbol());
        return 1;
    }

    const sample* symbols(std::size_t) const override { return nullptr; }

private:
    const own_detector d_own;
    const std::size_t d_antennas;
    const std::size_t d_data_symbols;
};

template <class BuiltIn>
std::unique_ptr<frame_detector> make_frame_detector(const burst_layout& frame,
                                                    const decoder_settings& settings)
{
    if (settings.detect)
        return std::make_unique<with_own_detector<BuiltIn>>(frame, settings);
    return std::make_unique<BuiltIn>(frame, settings);
}

} // namespace gr::cdds::dsp
