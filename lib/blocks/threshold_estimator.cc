// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/threshold_estimator.h"
#include "blocks/ports.h"

#include <gnuradio/cdds/receive_blocks.h>

namespace gr::cdds {
namespace {

class threshold_estimator_impl : public threshold_estimator {
public:
    threshold_estimator_impl(const frame_layout& frame, std::size_t rx_antennas, float threshold)
        : threshold_estimator("threshold_estimator", { sample_ports(rx_antennas, frame.size) },
                              { sample_ports(1, rx_antennas * dsp::path_estimate::length(frame)) },
                              tag_route::from_first),
          d_size(frame.size),
          d_length(dsp::path_estimate::length(frame)),
          d_estimator(frame, threshold)
    {
    }

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        sample* estimate = static_cast<sample*>(out[0]);
        for (int frame = 0; frame < frames; ++frame)
            for (const void* antenna : in) {
                d_estimator.estimate(frame_at(antenna, frame, d_size), estimate);
                estimate += d_length;
            }
        return frames;
    }

    const std::size_t d_size;
    const std::size_t d_length;
    dsp::threshold_estimator d_estimator;
};

} // namespace

threshold_estimator::sptr threshold_estimator::make(const frame_layout& frame,
                                                    std::size_t rx_antennas, float threshold)
{
    return gnuradio::make_block_sptr<threshold_estimator_impl>(
        frame.checked(), dsp::checked_rx_antennas(rx_antennas), threshold);
}

} // namespace gr::cdds
