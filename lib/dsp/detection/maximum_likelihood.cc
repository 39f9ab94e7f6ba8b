// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/detector.h"
#include "dsp/detection/sphere_search.h"
#include "dsp/estimation/path_estimate.h"
#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {
namespace {

/// Exact maximum likelihood for small frames, from paths on the grid.
class maximum_likelihood : public detector {
public:
    maximum_likelihood(const frame_layout& frame, std::size_t rx_antennas)
        : detector({}),
          d_frame(frame),
          d_rx_antennas(rx_antennas),
          d_search(frame.bits_per_symbol, frame.data_indices.size()),
          d_estimate_length(path_estimate::length(frame)),
          d_channel(2 * frame.size, d_search.axes()),
          d_received(2 * frame.size)
    {
        const auto shape = make_path_waveform(frame);
        for (std::size_t i = 0; i < frame.window_cells(); ++i)
            for (const std::uint32_t m : frame.data_indices)
                d_taps.push_back({ shape->destination(frame.window_cell(i), m),
                                   shape->response(frame.window_cell(i), m) });
    }

    unsigned detect(const sample* const* symbols, const sample* estimates, bool soft,
                    float* llr) override
    {
        d_search.clear();
        for (std::size_t rx = 0; rx < d_rx_antennas; ++rx)
            add_antenna(symbols[rx], estimates + rx * d_estimate_length);
        d_search.decide(soft, llr);
        return 1;
    }

private:
    void add_antenna(const sample* symbols, const sample* estimate)
    {
        d_channel.setZero();
        const std::size_t count = d_frame.data_indices.size();
        float signal = 0;
        for (std::size_t i = 0; i < d_frame.window_cells(); ++i) {
            const sample gain = estimate[path_estimate::first_gain + i];
            signal += std::norm(gain);
            for (std::size_t m = 0; gain != sample() && m < count; ++m)
                d_search.add_entry(d_channel, d_taps[i * count + m].cell, m,
                                   d_taps[i * count + m].value * std::complex<double>(gain));
        }
        d_received = Eigen::Map<const Eigen::VectorXf>(reinterpret_cast<const float*>(symbols),
                                                       d_received.size())
                         .cast<double>();
        const float noise = estimate[path_estimate::noise_power].real() +
                            estimate[path_estimate::error_power].real();
        if (!std::isnormal(signal) || !std::isfinite(noise) || !d_received.allFinite())
            return; // this antenna says nothing
        d_search.observe(d_channel, d_received, working_noise_power(noise, signal));
    }

    struct tap {
        std::size_t cell;
        std::complex<double> value;
    };

    const frame_layout d_frame;
    const std::size_t d_rx_antennas;
    sphere_search d_search;
    const std::size_t d_estimate_length;
    std::vector<tap> d_taps; ///< [window cell][data symbol]
    Eigen::MatrixXd d_channel;
    Eigen::VectorXd d_received;
};

} // namespace

std::unique_ptr<detector> make_maximum_likelihood(const frame_layout& frame,
                                                  std::size_t rx_antennas, const detector_settings&)
{
    return std::make_unique<maximum_likelihood>(frame, rx_antennas);
}

} // namespace gr::cdds::dsp
