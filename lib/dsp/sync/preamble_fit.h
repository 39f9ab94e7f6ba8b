// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/estimation/strip_space.h"
#include "dsp/sync/disturbances.h"
#include "dsp/sync/tone_canceller.h"

namespace gr::cdds::dsp {

/// Fits the tap_model and a DC offset to one antenna's aligned preamble, by least squares.
/// What is left is the noise, together with every distortion that the detector will meet.
class preamble_fit {
public:
    struct result {
        sample dc;
        float noise_power;
        float signal_power;
        bool is_preamble;           ///< the fit explains far more than it would of any other signal
        std::optional<double> tone; ///< to cancel, in cycles a symbol once the carrier is removed
        std::vector<sample> coefficients; ///< as in a tap_channel, for a preamble of power 1
        sample image{}; ///< IQ imbalance has added this times the symbols' conjugates
    };

    explicit preamble_fit(const burst_layout& frame);
    /// Pulses, a tone and an image are taken out, each if that lowers the noise. `received` is
    /// scratch.
    result fit(sample* received, double cycles_per_symbol);

private:
    result fit_without(std::optional<double> tone, const sample* received,
                       double cycles_per_symbol);
    /// In the last fit's error, which must be in d_samples.
    sample find_image(const sample* received, const result& last, double cycles_per_symbol);
    /// Takes the DC offset's direction out of a strip, and returns how much there was.
    sample remove_dc(float* values);

    const std::size_t d_size;
    const std::size_t d_parameters;
    const strip_space d_space;
    tone_canceller d_tones;
    power_profile d_powers;
    aligned_vector<sample> d_samples;
    aligned_vector<sample> d_trial;
    strip d_preamble;
    strip d_dc;            ///< DC as it looks once the carrier is removed,
    strip d_dc_quadrature; ///< and j times that
    strip d_error;
    strip d_change;
    aligned_vector<float> d_taps;
    aligned_vector<float> d_sums;
    std::vector<sample> d_gradient;
    std::vector<sample> d_direction;
};

inline void remove_image(sample image, std::size_t count, sample* symbols)
{
    for (std::size_t n = 0; image != sample() && n < count; ++n) {
        const float re = symbols[n].real(), im = symbols[n].imag();
        symbols[n] -=
            sample(image.real() * re + image.imag() * im, image.imag() * re - image.real() * im);
    }
}

} // namespace gr::cdds::dsp
