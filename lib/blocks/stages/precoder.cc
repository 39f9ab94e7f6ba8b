// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that gives each antenna its shifted copy of a frame.
#include "dsp/diversity/precoder.h"
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/stages/antennas_tag.h"
#include "blocks/transmit_blocks.h"

#include <atomic>

namespace gr::cdds {
namespace {

class precoder_impl : public precoder {
public:
    precoder_impl(const frame_layout& frame, shift_domain domain, bool phase_compensation)
        : precoder("precoder", { sample_ports(1, frame.size) },
                   { sample_ports(frame.steps.size(), frame.size) }, tag_route::from_first),
          d_size(frame.size),
          d_domain(domain),
          d_precoder(frame, domain, phase_compensation),
          d_factors(frame.steps.size(), 1)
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

    void set_antennas_on(const std::vector<bool>& is_on) override
    {
        dsp::require(is_on.size() == d_factors.size(), "antennas_on has ", is_on.size(),
                     " entries: give one for each of the ", d_factors.size(), " antennas.");
        const auto on = float(std::count(is_on.begin(), is_on.end(), true));
        const gr::thread::scoped_lock lock(d_setlock);
        for (std::size_t antenna = 0; antenna < is_on.size(); ++antenna)
            d_factors[antenna] = is_on[antenna] ? std::sqrt(float(is_on.size()) / on) : 0;
        d_antennas_changed = true;
    }

    std::uint64_t refused_messages() const override { return d_refused_messages; }

private:
    std::string wiring_fault() override
    {
        gr::block* feeder = feeder_of(*this);
        if (d_domain == shift_domain::time && dynamic_cast<pilot_inserter*>(feeder))
            return "a precoder in the time domain goes after the modulator: move it there, or "
                   "set its domain to modulation.";
        if (d_domain == shift_domain::modulation && dynamic_cast<modulator*>(feeder))
            return "a precoder in the modulation domain goes before the modulator: move it there, "
                   "or set its domain to time.";
        return {};
    }

    int process(int frames, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        for (unsigned antenna = 0; d_steps_changed && antenna < out.size(); ++antenna)
            add_item_tag(antenna, nitems_written(antenna), steps_tag(),
                         steps_to_pmt(d_precoder.steps()));
        for (unsigned antenna = 0; d_antennas_changed && antenna < out.size(); ++antenna)
            add_item_tag(antenna, nitems_written(antenna), antennas_tag(),
                         pmt::init_f32vector(d_factors.size(), d_factors));
        d_steps_changed = d_antennas_changed = false;

        for (int frame = 0; frame < frames; ++frame)
            for (std::size_t antenna = 0; antenna < out.size(); ++antenna)
                d_precoder.apply(antenna, frame_at(in[0], frame, d_size),
                                 frame_at(out[antenna], frame, d_size));
        for (std::size_t antenna = 0; antenna < out.size(); ++antenna)
            if (const float factor = d_factors[antenna]; factor != 1)
                std::for_each_n(frame_at(out[antenna], 0, d_size), frames * d_size,
                                [factor](sample& each) { each *= factor; });
        return frames;
    }

    const std::size_t d_size;
    const shift_domain d_domain;
    dsp::precoder d_precoder;
    std::vector<float> d_factors; ///< on each antenna's amplitude
    bool d_steps_changed = false;
    bool d_antennas_changed = false;
    std::atomic<std::uint64_t> d_refused_messages = 0;
};

} // namespace

precoder::sptr precoder::make(const frame_layout& frame, shift_domain domain,
                              bool phase_compensation)
{
    return make_block<precoder_impl>(frame.checked(), domain, phase_compensation);
}

} // namespace gr::cdds
