// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/fft.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {
namespace {

/// s[n] = N^−1/2 Σ x[m]·exp(j2π(c1·n² + m·n/N + c2·m²)): a chirp, an FFT and a chirp.
class afdm : public path_waveform {
public:
    explicit afdm(const frame_layout& frame)
        : d_size(frame.size),
          d_c1(frame.c1),
          d_c2(frame.c2),
          d_time_chirp(d_size),
          d_symbol_chirp(d_size),
          d_forward(d_size, fft::direction::forward),
          d_backward(d_size, fft::direction::backward)
    {
        for (std::size_t n = 0; n < d_size; ++n) {
            d_time_chirp[n] = sample(turn(d_c1 * double(n * n)));
            d_symbol_chirp[n] = sample(turn(d_c2 * double(n * n)) / std::sqrt(double(d_size)));
        }
    }

    void modulate(const sample* symbols, sample* samples) override
    {
        multiply(symbols, d_symbol_chirp.data(), d_size, d_backward.input());
        d_backward.execute();
        multiply(d_backward.output(), d_time_chirp.data(), d_size, samples);
    }

    void demodulate(const sample* samples, sample* symbols) override
    {
        multiply_conjugate(samples, d_time_chirp.data(), d_size, d_forward.input());
        d_forward.execute();
        multiply_conjugate(d_forward.output(), d_symbol_chirp.data(), d_size, symbols);
    }

    torus grid() const override { return { d_size, 1 }; }

    std::size_t offset(cell path) const override
    {
        const double shift = path.doppler - 2 * double(d_size) * d_c1 * path.delay;
        require(std::abs(shift - std::round(shift)) < 1e-6, "frame.c1 = ", d_c1,
                " spreads a delay of ", path.delay,
                " over every symbol: use a multiple of 1/(2N) = ", 0.5 / double(d_size), ".");
        return wrap(std::llround(shift), d_size);
    }

    std::complex<double> delay_phase(int delay, std::size_t symbol) const override
    {
        const double l = delay, m = double(symbol);
        return turn(d_c1 * l * l - m * l / double(d_size) + d_c2 * (m * m));
    }

    std::complex<double> doppler_phase(int, std::size_t received) const override
    {
        return turn(-d_c2 * double(received * received));
    }

    std::complex<double> continuation(std::int64_t time) const override
    {
        const auto inside = std::int64_t(wrap(time, d_size));
        return turn(d_c1 * double(time * time - inside * inside));
    }

    std::complex<double> precoder_constant(cell step) const override
    {
        return turn(-d_c1 * step.delay * step.delay);
    }

private:
    const std::size_t d_size;
    const double d_c1;
    const double d_c2;
    aligned_vector<sample> d_time_chirp;
    aligned_vector<sample> d_symbol_chirp; ///< carries the factor N^−1/2
    fft d_forward;
    fft d_backward;
};

} // namespace

std::unique_ptr<waveform> make_afdm(const frame_layout& frame)
{
    return std::make_unique<afdm>(frame);
}

} // namespace gr::cdds::dsp
