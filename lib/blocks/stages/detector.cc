// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that turns received symbols and an estimate into bits.
#include "dsp/detection/detector.h"

#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/stages/worker_team.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/waveform/constellation.h"
#include <gnuradio/buffer.h>
#include <gnuradio/cdds/receive_blocks.h>

#include <atomic>
#include <chrono>
#include <climits>

namespace gr::cdds {
namespace {

/// A graph can only stop between calls, and a buffer of hard frames can take seconds.
constexpr std::chrono::milliseconds longest_call(50);
/// Waking a helper costs about as much as detecting this many symbols.
constexpr std::size_t least_shared_symbols = 4096;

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
    template <class Make>
    detector_impl(const char* name, const frame_layout& frame, std::size_t rx_antennas,
                  std::size_t estimate_length, const detector_settings& settings, Make make)
        : Block(name, { detector_inputs(frame.size, rx_antennas, estimate_length) },
                { { 1, sizeof(float) }, frame.data_bits(), 1 }, Block::tag_route::from_first),
          d_frame(frame),
          d_estimate_length(rx_antennas * estimate_length),
          d_is_live(settings.is_live),
          d_team(dsp::in_range("receiver.workers", settings.workers, 1, 64))
    {
        for (std::size_t n = 0; n < settings.workers; ++n)
            d_workers.push_back({ make(), std::vector<float>(frame.data_bits()) });
        this->message_port_register_out(d_view_port);
    }

    double mean_iterations() const override
    {
        return double(d_iterations) / double(std::max<std::uint64_t>(d_frames, 1));
    }

    std::uint64_t hurried_frames() const override { return d_hurried_frames; }

private:
    struct worker {
        std::unique_ptr<dsp::detector> detector;
        std::vector<float> llr;
        int last_frame = -1;
    };

    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        const auto start = std::chrono::steady_clock::now();
        const unsigned most_iterations = affordable_iterations();
        d_frame_iterations.resize(std::max(d_frame_iterations.size(), std::size_t(frames)));
        d_workers[0].last_frame = -1;
        // Frames are claimed in order and always finished, so those done have no gap.
        std::atomic<int> next = 0;
        const auto detect_some = [&](std::size_t index) {
            worker& own = d_workers[index];
            own.detector->limit_iterations(most_iterations);
            for (int frame; (frame = next++) < frames;) {
                detect(own, frame, in, out);
                if (std::chrono::steady_clock::now() > start + longest_call)
                    break;
            }
        };
        if (d_workers.size() > 1 && std::size_t(frames) * d_frame.size >= least_shared_symbols)
            d_team.run(std::ref(detect_some));
        else
            detect_some(0);

        frames = std::min(frames, next.load());
        for (int frame = 0; frame < frames; ++frame) {
            d_iterations += d_frame_iterations[frame];
            if (out.size() > 1)
                this->add_item_tag(1, this->nitems_written(1) + frame * d_frame.data_bits(),
                                   iterations_tag(), pmt::from_long(d_frame_iterations[frame]));
        }
        d_frames += frames;
        if (start > d_next_view && publish_view(d_workers[0], in.back()))
            d_next_view = start + std::chrono::milliseconds(long(1e3 * view_period_seconds));
        return frames;
    }

    void detect(worker& own, int frame, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out)
    {
        const bool soft = out.size() > 1;
        const std::size_t bits = d_frame.data_bits();
        std::array<const sample*, max_rx_antennas> symbols{};
        for (std::size_t rx = 0; rx + 1 < in.size(); ++rx)
            symbols[rx] = frame_at(in[rx], frame, d_frame.size);
        float* llr = soft ? frame_at<float>(out[1], frame, bits) : own.llr.data();
        d_frame_iterations[frame] = own.detector->detect(
            symbols.data(), frame_at(in.back(), frame, d_estimate_length), soft, llr);
        dsp::harden(llr, bits, frame_at<std::uint8_t>(out[0], frame, bits));
        d_hurried_frames += own.detector->was_hurried();
        own.last_frame = frame;
    }

    /// By how full the input is. Only once it is quite full does the synchroniser drop bursts.
    unsigned affordable_iterations()
    {
        if (!d_is_live)
            return UINT_MAX;
        const auto reader = this->detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        const double backlog = reader->items_available() / double(reader->buffer()->bufsize());
        return backlog > 0.75 ? 2 : backlog > 0.4 ? 3 : UINT_MAX;
    }

    bool publish_view(const worker& own, const void* estimates)
    {
        const sample* equalised = own.detector->equalised();
        if (own.last_frame < 0 || !equalised || !is_heard(*this, "view"))
            return false;
        std::vector<sample> symbols;
        for (const std::uint32_t index : d_frame.data_indices)
            symbols.push_back(equalised[index]);
        const sample* estimate = frame_at(estimates, own.last_frame, d_estimate_length);
        this->message_port_pub(d_view_port,
                               view_to_pmt(pmt::init_c32vector(symbols.size(), symbols),
                                           pmt::init_c32vector(d_estimate_length, estimate)));
        return true;
    }

    const pmt::pmt_t d_view_port = pmt::mp("view");
    const frame_layout d_frame;
    const std::size_t d_estimate_length;
    const bool d_is_live;
    std::vector<worker> d_workers;
    worker_team d_team;
    std::vector<unsigned> d_frame_iterations;
    std::chrono::steady_clock::time_point d_next_view;
    std::atomic<std::uint64_t> d_frames = 0;
    std::atomic<std::uint64_t> d_iterations = 0;
    std::atomic<std::uint64_t> d_hurried_frames = 0;
};

} // namespace

detector::sptr detector::make(const frame_layout& frame, std::size_t rx_antennas,
                              const detector_settings& settings)
{
    return make_block<detector_impl<detector>>(
        "detector", frame, dsp::checked_rx_antennas(rx_antennas), dsp::path_estimate::length(frame),
        settings, [&] { return dsp::make_detector(frame, rx_antennas, settings); });
}

tap_detector::sptr tap_detector::make(const burst_layout& frame, std::size_t rx_antennas,
                                      const detector_settings& settings)
{
    return make_block<detector_impl<tap_detector>>(
        "tap_detector", frame, dsp::checked_rx_antennas(rx_antennas),
        dsp::tap_estimate_length(frame.checked()), settings,
        [&] { return dsp::make_tap_detector(frame, rx_antennas, settings); });
}

} // namespace gr::cdds
