// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/fft.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/waveform/waveform.h"

#include <algorithm>

namespace gr::cdds::dsp {
namespace {

/// s[l + L·q] = K^−1/2 Σ x[k + K·l]·exp(j2π·q·k/K): rectangular pulses, one prefix a frame.
/// The optional rotation is part of the transform, so the demodulator undoes it.
class otfs : public path_waveform {
public:
    explicit otfs(const frame_layout& frame)
        : d_size(frame.size),
          d_dopplers(frame.doppler_bins),
          d_delays(d_size / d_dopplers),
          d_radians_per_symbol(frame.phase_rotation ? 1 : 0),
          d_weights(d_size),
          d_forward(d_dopplers, d_delays, { d_delays, 1 }, { 1, d_dopplers },
                    fft::direction::forward),
          d_backward(d_dopplers, d_delays, { 1, d_dopplers }, { d_delays, 1 },
                     fft::direction::backward)
    {
        for (std::size_t m = 0; m < d_size; ++m)
            d_weights[m] = sample(rotation(m) / std::sqrt(double(d_dopplers)));
    }

    void modulate(const sample* symbols, sample* samples) override
    {
        multiply(symbols, d_weights.data(), d_size, d_backward.input());
        d_backward.execute();
        std::copy_n(d_backward.output(), d_size, samples);
    }

    void demodulate(const sample* samples, sample* symbols) override
    {
        std::copy_n(samples, d_size, d_forward.input());
        d_forward.execute();
        multiply_conjugate(d_forward.output(), d_weights.data(), d_size, symbols);
    }

    torus grid() const override { return { d_dopplers, d_delays }; }

    std::size_t offset(cell path) const override
    {
        return wrap(path.doppler, d_dopplers) + d_dopplers * wrap(path.delay, d_delays);
    }

    /// A symbol delayed past the last delay bin arrives in the next block of L samples.
    std::complex<double> delay_phase(int delay, std::size_t symbol) const override
    {
        const double blocks_late =
            std::floor((double(symbol / d_dopplers) + delay) / double(d_delays));
        return rotation(symbol) *
               turn(-blocks_late * double(symbol % d_dopplers) / double(d_dopplers));
    }

    std::complex<double> doppler_phase(int doppler, std::size_t received) const override
    {
        return std::conj(rotation(received)) *
               turn(doppler * double(received / d_dopplers) / double(d_size));
    }

    /// The paper permutes symbols that are already rotated.
    std::complex<double> bare_phase(cell step, std::size_t symbol) const override
    {
        return rotation(symbol) * std::conj(rotation(destination(step, symbol)));
    }

private:
    std::complex<double> rotation(std::size_t symbol) const
    {
        return std::polar(1.0, d_radians_per_symbol * double(symbol));
    }

    const std::size_t d_size;
    const std::size_t d_dopplers;
    const std::size_t d_delays;
    const double d_radians_per_symbol;
    aligned_vector<sample> d_weights;
    fft d_forward;
    fft d_backward;
};

} // namespace

std::unique_ptr<waveform> make_otfs(const frame_layout& frame)
{
    return std::make_unique<otfs>(frame);
}

} // namespace gr::cdds::dsp
