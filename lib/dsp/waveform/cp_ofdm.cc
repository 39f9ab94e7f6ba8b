// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/fft.h"
#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {
namespace {

/// A frame of S OFDM symbols, each of L samples: a prefix, and then the inverse DFT of M
/// subcarriers over √L. So a subcarrier's energy is its cell's, prefix included.
///
/// A symbol has L cells too. The last L − M are idle, and hold the prefix less the tail that it
/// copies, which is zero for data. Any frame of samples then has cells, the preamble included.
class cp_ofdm : public waveform {
public:
    explicit cp_ofdm(const frame_layout& frame)
        : d_symbols(frame.ofdm_symbols),
          d_length(frame.size / d_symbols),
          d_carriers(frame.subcarriers),
          d_prefix(d_length - d_carriers),
          d_forward(d_carriers, d_symbols, { 1, d_length }, { 1, d_length },
                    fft::direction::forward),
          d_backward(d_carriers, d_symbols, { 1, d_length }, { 1, d_length },
                     fft::direction::backward),
          d_idle(d_symbols * d_prefix)
    {
    }

    void modulate(const sample* cells, sample* samples) override
    {
        const float scale = 1 / std::sqrt(float(d_length));
        for (std::size_t s = 0; s < d_symbols; ++s, cells += d_length) {
            scale_into(cells, scale, d_backward.input() + s * d_length);
            std::copy_n(cells + d_carriers, d_prefix, d_idle.data() + s * d_prefix);
        }
        d_backward.execute();
        for (std::size_t s = 0; s < d_symbols; ++s, samples += d_length) {
            std::copy_n(d_backward.output() + s * d_length, d_carriers, samples + d_prefix);
            for (std::size_t n = 0; n < d_prefix; ++n)
                samples[n] = samples[n + d_carriers] + d_idle[s * d_prefix + n];
        }
    }

    void demodulate(const sample* samples, sample* cells) override
    {
        for (std::size_t s = 0; s < d_symbols; ++s, samples += d_length) {
            std::copy_n(samples + d_prefix, d_carriers, d_forward.input() + s * d_length);
            for (std::size_t n = 0; n < d_prefix; ++n)
                d_idle[s * d_prefix + n] = samples[n] - samples[n + d_carriers];
        }
        d_forward.execute();
        const float scale = std::sqrt(float(d_length)) / float(d_carriers);
        for (std::size_t s = 0; s < d_symbols; ++s, cells += d_length) {
            scale_into(d_forward.output() + s * d_length, scale, cells);
            std::copy_n(d_idle.data() + s * d_prefix, d_prefix, cells + d_carriers);
        }
    }

    /// Subcarriers are orthogonal only over M samples of one symbol, and on a channel at rest. A
    /// Doppler of f spacings leaks (π f)² / 3, and f is spread evenly over the span.
    std::vector<float> pilot_overlaps(const burst_layout& frame) const override
    {
        const double widest = frame.doppler_span / 2 / double(d_symbols);
        const int taps = int(frame.model.branch_taps()), prefix = int(d_prefix);
        std::vector<float> overlaps;
        for (std::size_t branch = 0; branch < frame.model.branches; ++branch)
            for (int lag = 1 - taps; lag < taps; ++lag) {
                const int outside = prefix + 2 * std::max(std::abs(lag) - prefix, 0);
                overlaps.push_back(float(
                    std::min(1., std::pow(M_PI * widest / 3, 2) + outside / double(d_length))));
            }
        return overlaps;
    }

private:
    void scale_into(const sample* from, float scale, sample* to) const
    {
        std::transform(from, from + d_carriers, to, [=](sample value) { return scale * value; });
    }

    const std::size_t d_symbols;
    const std::size_t d_length;
    const std::size_t d_carriers;
    const std::size_t d_prefix;
    fft d_forward;
    fft d_backward;
    std::vector<sample> d_idle;
};

} // namespace

std::unique_ptr<waveform> make_cp_ofdm(const frame_layout& frame)
{
    return std::make_unique<cp_ofdm>(frame);
}

} // namespace gr::cdds::dsp
