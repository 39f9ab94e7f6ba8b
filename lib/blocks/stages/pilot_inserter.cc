// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that lays data, guard and pilot into a frame.
#include "blocks/ports.h"
#include "dsp/waveform/framing.h"
#include "blocks/transmit_blocks.h"

namespace gr::cdds {
namespace {

class pilot_inserter_impl : public pilot_inserter {
public:
    explicit pilot_inserter_impl(const frame_layout& frame)
        : pilot_inserter("pilot_inserter", { sample_ports(1), frame.data_indices.size() },
                         { sample_ports(1, frame.size) }, tag_route::per_port),
          d_frame(frame)
    {
    }

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        return for_each_antenna_frame(
            frames, in, d_frame.data_indices.size(), out, d_frame.size,
            [&](auto data, auto symbols) { dsp::insert_pilot(d_frame, data, symbols); });
    }

    const frame_layout d_frame;
};

} // namespace

pilot_inserter::sptr pilot_inserter::make(const frame_layout& frame)
{
    return make_block<pilot_inserter_impl>(frame.checked());
}

} // namespace gr::cdds
