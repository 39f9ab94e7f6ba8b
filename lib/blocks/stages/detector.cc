// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that turns received symbols and an estimate into bits.
#include "dsp/detection/detector.h"

#include "blocks/messages.h"
#include "blocks/ports.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/waveform/constellation.h"
#include "blocks/receive_blocks.h"

#include <atomic>
#include <chrono>

namespace gr::cdds {
namespace {

/// A graph can only stop between calls, and a buffer of hard frames can take seconds.
constexpr std::chrono::milliseconds longest_call(50);

std::vector<std::size_t> detector_inputs(std::size_t size, std::size_t rx_antennas,
                                         std::size_t estimate_length)
{
    auto ports = sample_ports(rx_antennas, size);
    ports.push_back(rx_antennas * estimate_length * sizeof(sample));
    return ports;
}

template <class Block>
class detector_impl : public Block {
public:
    detector_impl(const char* name, const frame_layout& frame, std::size_t rx_antennas,
                  std::size_t estimate_length, std::unique_ptr<dsp::detector> detector)
        : Block(name, { detector_inputs(frame.size, rx_antennas, estimate_length) },
                { { 1, sizeof(float) }, frame.data_bits(), 1 }, Block::tag_route::from_first),
          d_frame(frame),
          d_estimate_length(rx_antennas * estimate_length),
          d_detector(std::move(detector)),
          d_llr(frame.data_bits())
    {
        this->message_port_register_out(d_view_port);
    }

    void set_max_iterations(unsigned most) override
    {
        const gr::thread::scoped_lock lock(this->d_setlock);
        d_detector->set_max_iterations(most);
    }

    void set_damping(float damping) override
    {
        const gr::thread::scoped_lock lock(this->d_setlock);
        d_detector->set_damping(damping);
    }

    double mean_iterations() const override
    {
        return double(d_iterations) / double(std::max<std::uint64_t>(d_frames, 1));
    }

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        const auto start = std::chrono::steady_clock::now();
        int done = 0;
        do
            detect(done++, in, out);
        while (done < frames && std::chrono::steady_clock::now() < start + longest_call);
        if (start > d_next_view && publish_view(frame_at(in.back(), done - 1, d_estimate_length)))
            d_next_view = start + std::chrono::milliseconds(long(1e3 * view_period_seconds));
        return done;
    }

    void detect(int frame, const gr_vector_const_void_star& in, const gr_vector_void_star& out)
    {
        const bool soft = out.size() > 1;
        const std::size_t bits = d_frame.data_bits();
        std::array<const sample*, max_rx_antennas> symbols{};
        for (std::size_t rx = 0; rx + 1 < in.size(); ++rx)
            symbols[rx] = frame_at(in[rx], frame, d_frame.size);
        float* llr = soft ? frame_at<float>(out[1], frame, bits) : d_llr.data();
        const unsigned iterations = d_detector->detect(
            symbols.data(), frame_at(in.back(), frame, d_estimate_length), soft, llr);
        dsp::harden(llr, bits, frame_at<std::uint8_t>(out[0], frame, bits));
        if (soft)
            this->add_item_tag(1, this->nitems_written(1) + frame * bits, iterations_tag(),
                               pmt::from_long(iterations));
        d_iterations += iterations;
        ++d_frames;
    }

    bool publish_view(const sample* estimate)
    {
        const sample* equalised = d_detector->equalised();
        if (!equalised || !is_heard(*this, "view"))
            return false;
        std::vector<sample> symbols;
        for (const std::uint32_t index : d_frame.data_indices)
            symbols.push_back(equalised[index]);
        this->message_port_pub(d_view_port,
                               view_to_pmt(pmt::init_c32vector(symbols.size(), symbols),
                                           pmt::init_c32vector(d_estimate_length, estimate)));
        return true;
    }

    const pmt::pmt_t d_view_port = pmt::mp("view");
    const frame_layout d_frame;
    const std::size_t d_estimate_length;
    const std::unique_ptr<dsp::detector> d_detector;
    std::vector<float> d_llr;
    std::chrono::steady_clock::time_point d_next_view;
    std::atomic<std::uint64_t> d_frames = 0;
    std::atomic<std::uint64_t> d_iterations = 0;
};

} // namespace

detector::sptr detector::make(const frame_layout& frame, std::size_t rx_antennas,
                              const detector_settings& settings)
{
    return make_block<detector_impl<detector>>(
        "detector", frame, dsp::checked_rx_antennas(rx_antennas), dsp::path_estimate::length(frame),
        dsp::make_detector(frame, rx_antennas, settings));
}

tap_detector::sptr tap_detector::make(const burst_layout& frame, std::size_t rx_antennas,
                                      const detector_settings& settings)
{
    return make_block<detector_impl<tap_detector>>(
        "tap_detector", frame, dsp::checked_rx_antennas(rx_antennas),
        dsp::tap_estimate_length(frame.checked()),
        dsp::make_tap_detector(frame, rx_antennas, settings));
}

} // namespace gr::cdds
