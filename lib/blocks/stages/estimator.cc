// SPDX-License-Identifier: GPL-3.0-or-later
// The estimators that work on each antenna's frame alone.
#include "blocks/ports.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/estimation/threshold_estimator.h"
#include "blocks/burst_blocks.h"
#include "blocks/receive_blocks.h"

namespace gr::cdds {
namespace {

template <class Block, class Estimator>
class estimator_impl : public Block {
public:
    estimator_impl(const char* name, std::size_t size, std::size_t rx_antennas, std::size_t length,
                   Estimator estimator)
        : Block(name, { sample_ports(dsp::checked_rx_antennas(rx_antennas), size) },
                { sample_ports(1, rx_antennas * length) }, Block::tag_route::from_first),
          d_estimator(std::move(estimator)),
          d_size(size),
          d_length(length)
    {
    }

protected:
    Estimator d_estimator;

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        const std::size_t stride = in.size() * d_length;
        for (std::size_t rx = 0; rx < in.size(); ++rx) {
            sample* estimates = static_cast<sample*>(out[0]) + rx * d_length;
            if constexpr (std::is_same_v<Estimator, dsp::basis_estimator>)
                d_estimator.estimate(frame_at(in[rx], 0, d_size), estimates, frames, stride);
            else
                for (int frame = 0; frame < frames; ++frame)
                    d_estimator.estimate(frame_at(in[rx], frame, d_size),
                                         estimates + frame * stride);
        }
        return frames;
    }

    const std::size_t d_size;
    const std::size_t d_length;
};

class threshold_estimator_impl
    : public estimator_impl<threshold_estimator, dsp::threshold_estimator> {
public:
    threshold_estimator_impl(const frame_layout& frame, std::size_t rx_antennas, float threshold)
        : estimator_impl("threshold_estimator", frame.size, rx_antennas,
                         dsp::path_estimate::length(frame), { frame, threshold }),
          d_frame(frame)
    {
    }

    void set_threshold(float threshold) override
    {
        dsp::threshold_estimator changed(d_frame, threshold);
        const gr::thread::scoped_lock lock(d_setlock);
        d_estimator = std::move(changed);
    }

private:
    const frame_layout d_frame;
};

} // namespace

threshold_estimator::sptr threshold_estimator::make(const frame_layout& frame,
                                                    std::size_t rx_antennas, float threshold)
{
    return make_block<threshold_estimator_impl>(frame, rx_antennas, threshold);
}

basis_estimator::sptr basis_estimator::make(const burst_layout& frame, const basis_design& design,
                                            std::size_t rx_antennas, float noise_power)
{
    return make_block<estimator_impl<basis_estimator, dsp::basis_estimator>>(
        "basis_estimator", frame.size, rx_antennas, dsp::tap_estimate_length(frame),
        dsp::basis_estimator(frame, design, noise_power));
}

} // namespace gr::cdds
