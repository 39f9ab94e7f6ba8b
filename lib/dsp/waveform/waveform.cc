// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/waveform/waveform.h"

#include "dsp/simd/vector_kernels.h"

namespace gr::cdds::dsp {

std::vector<float> path_waveform::pilot_overlaps(const burst_layout& frame) const
{
    std::vector<bool> is_data(frame.size);
    for (const std::uint32_t m : frame.data_indices)
        is_data[m] = true;
    const int taps = int(frame.model.branch_taps());
    const float total = energy(frame.pilot.data(), frame.size);
    std::vector<float> overlaps;
    for (const auto* pilot : { &frame.pilot, &frame.second_pilot }) {
        overlaps.resize(overlaps.size() + std::size_t(2 * taps - 1));
        float* at_no_lag = &overlaps[overlaps.size() - std::size_t(taps)];
        for (std::size_t m = 0; m < pilot->size(); ++m)
            for (int lag = 1 - taps; (*pilot)[m] != sample() && lag < taps; ++lag)
                for (const int doppler : { -frame.window.doppler, 0, frame.window.doppler })
                    if (is_data[destination({ doppler, lag }, m)])
                        at_no_lag[lag] += std::norm((*pilot)[m]) / total / 3;
    }
    return overlaps;
}

std::unique_ptr<path_waveform> make_path_waveform(const frame_layout& frame)
{
    std::unique_ptr<waveform> made = make_waveform(frame);
    require(dynamic_cast<path_waveform*>(made.get()),
            "in bursts of frame.waveform = ofdm a path moves no symbol, so they need "
            "diversity.domain = time and receiver.estimator = basis.");
    return std::unique_ptr<path_waveform>(static_cast<path_waveform*>(made.release()));
}

} // namespace gr::cdds::dsp
