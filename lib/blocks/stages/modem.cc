// SPDX-License-Identifier: GPL-3.0-or-later
// The modulator and the demodulator: one block, run in either direction.
#include "blocks/ports.h"
#include "dsp/waveform/waveform.h"
#include "blocks/receive_blocks.h"
#include "blocks/transmit_blocks.h"

namespace gr::cdds {
namespace {

template <class Block, void (dsp::waveform::*Transform)(const sample*, sample*)>
class transform_impl : public Block {
public:
    transform_impl(const char* name, const frame_layout& frame, std::size_t antennas)
        : Block(name, { sample_ports(antennas, frame.size) },
                { sample_ports(antennas, frame.size) }, Block::tag_route::per_port),
          d_size(frame.size),
          d_waveform(dsp::make_waveform(frame))
    {
    }

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        return for_each_antenna_frame(frames, in, d_size, out, d_size, [&](auto from, auto to) {
            ((*d_waveform).*Transform)(from, to);
        });
    }

    const std::size_t d_size;
    const std::unique_ptr<dsp::waveform> d_waveform;
};

} // namespace

modulator::sptr modulator::make(const frame_layout& frame, std::size_t antennas)
{
    return make_block<transform_impl<modulator, &dsp::waveform::modulate>>(
        "modulator", frame.checked(), antennas);
}

demodulator::sptr demodulator::make(const frame_layout& frame, std::size_t antennas)
{
    return make_block<transform_impl<demodulator, &dsp::waveform::demodulate>>(
        "demodulator", frame.checked(), antennas);
}

} // namespace gr::cdds
