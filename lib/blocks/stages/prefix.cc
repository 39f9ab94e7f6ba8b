// SPDX-License-Identifier: GPL-3.0-or-later
// The stages that add and remove the prefix.
#include "blocks/ports.h"
#include "dsp/waveform/framing.h"

#include <gnuradio/cdds/receive_blocks.h>
#include <gnuradio/cdds/transmit_blocks.h>

namespace gr::cdds {
namespace {

class prefix_adder_impl : public prefix_adder {
public:
    prefix_adder_impl(const frame_layout& frame, std::size_t antennas)
        : prefix_adder("prefix_adder", { sample_ports(antennas, frame.size) },
                       { sample_ports(antennas), frame.samples() }, tag_route::per_port),
          d_frame(frame),
          d_prefixer(frame)
    {
    }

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

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        return for_each_antenna_frame(
            frames, in, d_frame.samples(), out, d_frame.size,
            [&](auto from, auto to) { std::copy_n(from + d_frame.prefix, d_frame.size, to); });
    }

    const frame_layout d_frame;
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
