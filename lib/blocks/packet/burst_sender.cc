// SPDX-License-Identifier: GPL-3.0-or-later
// The block that drives a burst transmitter: PDUs in, samples out.
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/packet/packet_blocks.h"
#include "blocks/ports.h"

namespace gr::cdds {
namespace {

class burst_sender_impl : public burst_sender, public link_source {
public:
    burst_sender_impl(const sender_settings& settings, std::optional<std::uint32_t> stream,
                      stage_failure::sptr failure)
        : burst_sender("packet_transmitter", streams(settings.frame.steps.size()), settings.frame,
                       stream),
          d_transmitter(settings.transmitter()),
          d_failure(std::move(failure)),
          d_level(settings.level),
          d_held(d_frame.steps.size())
    {
        ask_for_roomy_buffers(*this);
        listen_for_steps(*this, *d_logger, d_refused_messages,
                         [this](const auto& steps) { set_steps(steps); });
    }

    link_facts link() const override { return burst_link(d_frame, d_level); }

    std::vector<cell> steps() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_transmitter.steps.steps();
    }

    void set_steps(const std::vector<cell>& steps) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_transmitter.steps.set_steps(steps);
        d_steps_changed = true;
    }

    std::uint64_t refused_messages() const override { return d_refused_messages; }

    void set_level(float level) override
    {
        d_transmitter.antennas.set_level(level);
        d_level = level;
    }

    void set_antennas_on(const std::vector<bool>& is_on) override
    {
        d_transmitter.antennas.set_antennas_on(is_on);
    }

private:
    bool has_failed() override { return d_failure->is_logged_to(*d_logger); }

    std::pair<std::size_t, long> prepare(const dsp::packet_queue::burst& burst) override
    {
        d_samples = d_transmitter.prepare(burst.mode, burst.packets);
        return { d_samples, long(d_samples) };
    }

    void write(std::size_t first, std::size_t count, gr_vector_void_star& out) override
    {
        auto to = from_sample(out, 0);
        const bool fits = count == d_samples;
        if (!first) {
            for (std::size_t antenna = 0; !fits && antenna < out.size(); ++antenna) {
                d_held[antenna].resize(std::max(d_held[antenna].size(), d_samples));
                to[antenna] = d_held[antenna].data();
            }
            const gr::thread::scoped_lock lock(d_setlock);
            d_transmitter.render(to.data());
            const std::size_t start = 2 * d_frame.lead_symbols + d_frame.pulse.size() / 2;
            for (unsigned port = 0; d_steps_changed && port < out.size(); ++port)
                add_item_tag(port, nitems_written(port) + start, steps_tag(),
                             steps_to_pmt(d_transmitter.steps.steps()));
            d_steps_changed = false;
        }
        for (std::size_t antenna = 0; !fits && antenna < out.size(); ++antenna)
            std::copy_n(&d_held[antenna][first], count, static_cast<sample*>(out[antenna]));
    }

    dsp::burst_transmitter d_transmitter;
    const stage_failure::sptr d_failure;
    std::atomic<float> d_level;
    std::size_t d_samples = 0;
    std::vector<dsp::aligned_vector<sample>> d_held; ///< a burst for which the output had no room
    bool d_steps_changed = false;
    std::atomic<std::uint64_t> d_refused_messages = 0;
};

} // namespace

burst_sender::sptr burst_sender::make(const sender_settings& settings,
                                      std::optional<std::uint32_t> stream,
                                      stage_failure::sptr failure)
{
    return make_block<burst_sender_impl>(settings, stream, std::move(failure));
}

} // namespace gr::cdds
