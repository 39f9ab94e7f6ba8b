// SPDX-License-Identifier: GPL-3.0-or-later
// The stages that add and remove the prefix.
#include "blocks/link.h"
#include "blocks/ports.h"
#include "blocks/radio_time.h"
#include "dsp/waveform/framing.h"
#include "blocks/receive_blocks.h"
#include "blocks/test_blocks.h"
#include "blocks/transmit_blocks.h"

namespace gr::cdds {
namespace {

class prefix_adder_impl : public prefix_adder, public link_source {
public:
    prefix_adder_impl(const frame_layout& frame, std::size_t antennas)
        : prefix_adder("prefix_adder", { sample_ports(antennas, frame.size) },
                       { sample_ports(antennas), frame.samples() }, tag_route::per_port),
          d_frame(frame),
          d_prefixer(frame)
    {
    }

    link_facts link() const override { return { d_frame }; }

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        return for_each_antenna_frame(frames, in, d_frame.size, out, d_frame.samples(),
                                      [&](auto from, auto to) { d_prefixer.add(from, to); });
    }

    const frame_layout d_frame;
    const dsp::prefixer d_prefixer;
};

class prefix_remover_impl : public prefix_remover {
public:
    prefix_remover_impl(const frame_layout& frame, std::size_t antennas)
        : prefix_remover("prefix_remover", { sample_ports(antennas), frame.samples() },
                         { sample_ports(antennas, frame.size) }, tag_route::per_port),
          d_frame(frame)
    {
    }

    bool start() override
    {
        if (d_streams.are_new(*this))
            d_skip.reset();
        return prefix_remover::start();
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (!d_skip) {
            d_skip = latency_to_skip();
            warn_of_radio();
        }
        const std::size_t skipped = std::min(*d_skip, fewest(ninput_items));
        if (!skipped)
            return prefix_remover::general_work(noutput_items, ninput_items, in, out);
        *d_skip -= skipped;
        consume_each(int(skipped));
        return 0;
    }

private:
    /// Fractional delays make an emulator and radio faults late, which only a prefix with room to
    /// spare hides. Any other block before this one may have made up for what came before it.
    std::size_t latency_to_skip() const
    {
        std::size_t latency = 0;
        double longest_delay = 0;
        for (gr::block* each = feeder_of(*this); each; each = feeder_of(*each)) {
            if (auto* emulator = dynamic_cast<channel_emulator*>(each)) {
                latency += emulator->channel().latency_samples;
                longest_delay += emulator->channel().longest_delay_samples();
            } else if (auto* faults = dynamic_cast<radio_faults*>(each)) {
                latency += faults->settings().latency_samples();
                if (faults->settings().clock_ppm != 0)
                    d_logger->error("a clock error moves the frames, and this block needs known "
                                    "timing: use a Burst Frame, and a Synchroniser in its place.");
            } else if (each->name() != "throttle") {
                break;
            }
        }
        return longest_delay + double(latency) > double(d_frame.prefix) ? latency : 0;
    }

    /// Timed commands can start both ends on one sample, so this is no refusal.
    void warn_of_radio()
    {
        std::vector<tag_t> times;
        get_tags_in_window(times, 0, 0, 1, radio_time::key());
        if (!times.empty())
            d_logger->error("these samples come from a radio, whose stream does not start with a "
                            "prefix: use a Burst Frame, and a Synchroniser in this block's place.");
    }

    std::string wiring_fault() override
    {
        const auto link = link_before(*this);
        if (link && link->has_bursts)
            return "this block needs known timing, and is fed bursts: use a Synchroniser in its "
                   "place, or a Packet Receiver.";
        if (link && link->frame.samples() != d_frame.samples())
            return fmt::format("the transmitter's frames have {:d} samples, and this block's {:d}: "
                               "give both ends the same frame.",
                               link->frame.samples(), d_frame.samples());
        return {};
    }

    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        return for_each_antenna_frame(
            frames, in, d_frame.samples(), out, d_frame.size,
            [&](auto from, auto to) { std::copy_n(from + d_frame.prefix, d_frame.size, to); });
    }

    const frame_layout d_frame;
    std::optional<std::size_t> d_skip; ///< samples still to drop before the first prefix
    stream_watch d_streams;
};

} // namespace

prefix_adder::sptr prefix_adder::make(const frame_layout& frame, std::size_t antennas)
{
    return make_block<prefix_adder_impl>(frame.checked(), antennas);
}

prefix_remover::sptr prefix_remover::make(const frame_layout& frame, std::size_t antennas)
{
    return make_block<prefix_remover_impl>(frame.checked(), antennas);
}

} // namespace gr::cdds
