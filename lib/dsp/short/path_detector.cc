// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/frame_detector.h"
#include "dsp/short/path_channel.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/waveform/waveform.h"

#include <random>

namespace gr::cdds::dsp {
namespace {

/// A short burst's symbols lie below the noise, where a matched filter is nearly the best linear
/// one. So the first round uses that. Later rounds subtract what the code believes, and add the
/// first term of the LMMSE filter's series: Hᴴ becomes (1 − β·HᴴH)·Hᴴ.
class path_detector : public frame_detector {
public:
    path_detector(const burst_layout& frame, const decoder_settings& settings)
        : d_frame(frame),
          d_antennas(settings.rx_antennas),
          d_has_rounds(settings.detector.kind == detector_kind::ep),
          d_waveform(make_waveform(frame)),
          d_channel(frame, d_antennas),
          d_sent(frame.size),
          d_seen(frame.size),
          d_echo(frame.size)
    {
        std::minstd_rand random;
        while (d_probe.size() < frame.size)
            d_probe.emplace_back(turn(double(random()) / random.max()));
    }

    abilities open(const attempt& work, const tuning& tuned) override
    {
        d_burst = &work.burst;
        d_channel.hear(d_burst->window->data());
        d_prior.assign(d_frame.pilot.begin(), d_frame.pilot.end());
        d_variance = 1;
        d_rounds = 0;
        return { d_has_rounds ? tuned.max_iterations : 1, false };
    }

    void add_frame(std::size_t, const clean_frame*, bool) override {}

    void estimate(std::size_t) override
    {
        d_waveform->modulate(d_prior.data(), d_sent.data());
        d_channel.correlate(d_sent.data());
        d_channel.find_paths(d_rounds++ % 2 == 0);
    }

    unsigned detect(std::size_t, request asked, float* llr) override
    {
        const std::size_t size = d_frame.size, count = d_frame.data_indices.size();
        d_channel.match(true, d_sent.data(), d_seen.data());
        float bias = d_channel.gain() + 1e-12f;
        if (d_variance < 1) {
            d_channel.match(false, d_probe.data(), d_echo.data());
            const float square = energy(d_echo.data(), size) / float(size),
                        power = energy(d_seen.data(), size) / float(size);
            const float beta = d_variance * bias / (power + d_variance * square + 1e-20f);
            d_channel.match(false, d_seen.data(), d_echo.data());
            for (std::size_t n = 0; n < size; ++n)
                d_seen[n] += beta * d_echo[n];
            bias -= beta * square;
        }
        d_waveform->demodulate(d_seen.data(), d_seen.data());
        const float unbias = 1 / bias,
                    power = energy(d_seen.data(), size) / float(size) * unbias * unbias;
        for (std::size_t m = 0; m < size; ++m)
            d_seen[m] = d_prior[m] + unbias * d_seen[m];
        const float noise = std::max(power - d_variance * float(count) / float(size), 0.2f * power);
        const float scale = -4 * asked.points.unit() / (noise + 1e-6f);
        for (const std::uint32_t m : d_frame.data_indices) {
            *llr++ = scale * d_seen[m].real();
            *llr++ = scale * d_seen[m].imag();
        }
        return 1;
    }

    float feed_back(std::size_t, const constellation& points, const float* priors,
                    float damping) override
    {
        const auto mean = [unit = -points.unit()](float ratio) {
            const float x = std::clamp(ratio / 2, -3.f, 3.f); // Padé's tanh
            return unit * x * (27 + x * x) / (27 + 9 * x * x);
        };
        float known = 0;
        for (const std::uint32_t m : d_frame.data_indices) {
            d_prior[m] += damping * (sample(mean(priors[0]), mean(priors[1])) - d_prior[m]);
            known += std::norm(d_prior[m]);
            priors += 2;
        }
        d_variance = std::clamp(1 - known / float(d_frame.data_indices.size()), 1e-3f, 0.999f);
        return 0; // a round without progress is no end, since the next takes the paths otherwise
    }

    void describe(std::size_t, burst_details& details) override
    {
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            const float scale = std::sqrt(d_burst->noise_after_blanking(rx, 1));
            d_waveform->demodulate(&(*d_burst->window)[2 * rx * d_frame.size], d_echo.data());
            for (const sample cell : d_echo)
                details.received.push_back(scale * cell);
            details.estimates.insert(details.estimates.end(), { 1, 0 });
            d_channel.describe(rx, scale, details.estimates);
        }
    }

    const sample* symbols(std::size_t) const override { return d_seen.data(); }

private:
    const burst_layout d_frame;
    const std::size_t d_antennas;
    const bool d_has_rounds;
    const std::unique_ptr<waveform> d_waveform;
    path_channel d_channel;
    aligned_vector<sample> d_prior; ///< the symbols' means, with the pilot
    aligned_vector<sample> d_sent;  ///< the same, in time
    aligned_vector<sample> d_seen;
    aligned_vector<sample> d_echo;
    aligned_vector<sample> d_probe; ///< random, so it shows the mean of the diagonal of (HᴴH)²
    float d_variance = 1;
    unsigned d_rounds = 0; ///< so far. They take the paths for steady and for fading in turn
    const found_burst* d_burst = nullptr;
};

} // namespace

std::unique_ptr<frame_detector> make_path_detector(const burst_layout& frame,
                                                   const decoder_settings& settings)
{
    return std::make_unique<path_detector>(frame, settings);
}

} // namespace gr::cdds::dsp
