// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that gives each antenna its shifted copy of a frame.
#include "dsp/diversity/precoder.h"
#include "blocks/messages.h"
#include "blocks/ports.h"

#include <gnuradio/cdds/transmit_blocks.h>

#include <atomic>

namespace gr::cdds {
namespace {

class precoder_impl : public precoder {
public:
    precoder_impl(const frame_layout& frame, shift_domain domain, bool phase_compensation)
        : precoder("precoder", { sample_ports(1, frame.size) },
                   { sample_ports(frame.steps.size(), frame.size) }, tag_route::from_first),
          d_size(frame.size),
          d_precoder(frame, domain, phase_compensation)
    {
        listen_for_steps(*this, *d_logger, d_refused_messages,
                         [this](const auto& steps) { set_steps(steps); });
    }

    std::vector<cell> steps() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_precoder.steps();
    }

    void set_steps(const std::vector<cell>& steps) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_precoder.set_steps(steps);
        d_steps_changed = true;
    }

    std::uint64_t refused_messages() const override { return d_refused_messages; }

private:
    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        for (unsigned antenna = 0; d_steps_changed && antenna < out.size(); ++antenna)
            add_item_tag(antenna, nitems_written(antenna), steps_tag(),
                         steps_to_pmt(d_precoder.steps()));
        d_steps_changed = false;

        for (int frame = 0; frame < frames; ++frame)
            for (std::size_t antenna = 0; antenna < out.size(); ++antenna)
                d_precoder.apply(antenna, frame_at(in[0], frame, d_size),
                                 frame_at(out[antenna], frame, d_size));
        return frames;
    }

    const std::size_t d_size;
    dsp::precoder d_precoder;
    bool d_steps_changed = false;
    std::atomic<std::uint64_t> d_refused_messages = 0;
};

} // namespace

precoder::sptr precoder::make(const frame_layout& frame, shift_domain domain,
                              bool phase_compensation)
{
    return make_block<precoder_impl>(frame.checked(), domain, phase_compensation);
}

} // namespace gr::cdds
