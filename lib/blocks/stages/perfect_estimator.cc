// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that reads the true channel from the emulator's tags.
#include "dsp/estimation/perfect_estimator.h"
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/stages/antennas_tag.h"
#include "blocks/receive_blocks.h"
#include "blocks/test_blocks.h"

namespace gr::cdds {
namespace {

class perfect_estimator_impl : public perfect_estimator {
public:
    perfect_estimator_impl(const frame_layout& frame, std::size_t rx_antennas, shift_domain domain)
        : perfect_estimator("perfect_estimator", { sample_ports(rx_antennas, frame.size) },
                            { sample_ports(1, rx_antennas * dsp::path_estimate::length(frame)) },
                            tag_route::from_first),
          d_size(frame.size),
          d_frame_samples(frame.samples()),
          d_length(rx_antennas * dsp::path_estimate::length(frame)),
          d_estimator(frame, rx_antennas, domain),
          d_steps(frame.steps)
    {
    }

    bool start() override
    {
        if (auto* emulator = find_upstream<channel_emulator>(*this))
            emulator->reveal();
        return perfect_estimator::start();
    }

private:
    std::string wiring_fault() override
    {
        auto* emulator = find_upstream<channel_emulator>(*this);
        if (const auto link = emulator ? link_before(*emulator) : std::nullopt;
            link && link->has_bursts)
            return "the true channel does not hold for bursts, which the synchroniser shifts in "
                   "time and frequency: use the threshold or the basis estimator.";
        if (const auto period = emulator ? emulator->channel().redraw_samples : 0;
            period % d_frame_samples)
            return fmt::format("the emulator draws a new channel every {:d} samples, inside the "
                               "frames: use a multiple of frame.samples, which is {:d}.",
                               period, d_frame_samples);
        return {};
    }

    /// The estimate has a gain for each cell of the grid, and nothing else.
    std::string channel_fault() const
    {
        if (d_rays.empty())
            return "no true channel has arrived: this block needs an emulator of paths before it, "
                   "with `reveal` on if that is the Python one. Else use the threshold estimator.";
        const auto is_whole = [](double value) {
            return std::abs(std::remainder(value, 1)) < 1e-6;
        };
        for (const dsp::ray& each : d_rays)
            if (const double bins = each.doppler_cycles_per_sample * double(d_size);
                !is_whole(bins) || !is_whole(each.delay_samples))
                return fmt::format("the perfect estimator describes paths on the grid, and one has "
                                   "a Doppler of {:.4g} bins and a delay of {:.4g} samples: use "
                                   "whole numbers and block fading, or the threshold estimator.",
                                   bins, each.delay_samples);
        return {};
    }

    int process(int frames, const gr_vector_const_void_star&,
                const gr_vector_void_star& out) override
    {
        get_tags_in_window(d_tags, 0, 0, std::uint64_t(frames));
        std::stable_sort(d_tags.begin(), d_tags.end(),
                         [](auto& a, auto& b) { return a.offset < b.offset; });
        auto tag = d_tags.begin();
        for (int frame = 0; frame < frames; ++frame) {
            for (; tag != d_tags.end() && tag->offset == nitems_read(0) + frame; ++tag)
                read_tag(*tag);
            if (std::exchange(d_has_changed, false)) {
                if (const std::string reason = channel_fault(); !reason.empty()) {
                    refuse(reason);
                    d_has_changed = true;
                    return frame;
                }
                d_heard_rays = d_rays;
                for (dsp::ray& each : d_heard_rays)
                    each.gain *= each.tx < d_factors.size() ? d_factors[each.tx] : 1;
            }
            d_estimator.estimate(d_heard_rays, d_age_samples, d_steps, d_noise_power,
                                 frame_at(out[0], frame, d_length));
            d_age_samples += d_frame_samples;
        }
        return frames;
    }

    void read_tag(const tag_t& tag)
    {
        try {
            if (tag.key == steps_tag()) {
                d_steps = steps_from_pmt(tag.value);
            } else if (tag.key == channel_tag()) {
                d_noise_power = channel_from_pmt(tag.value, d_rays);
                d_age_samples = 0;
                d_has_changed = true;
            } else if (tag.key == antennas_tag() && pmt::is_f32vector(tag.value)) {
                d_factors = pmt::f32vector_elements(tag.value);
                d_has_changed = true;
            }
        } catch (const std::invalid_argument& error) {
            d_logger->error("ignored a tag: {:s}", error.what());
        }
    }

    const std::size_t d_size;
    const std::size_t d_frame_samples;
    const std::size_t d_length;
    const dsp::perfect_estimator d_estimator;
    std::vector<cell> d_steps;
    std::vector<float> d_factors; ///< of antennas that were switched
    std::vector<dsp::ray> d_rays;
    std::vector<dsp::ray> d_heard_rays; ///< with those factors
    bool d_has_changed = true;
    double d_noise_power = 0;
    std::uint64_t d_age_samples = 0;
    std::vector<tag_t> d_tags;
};

} // namespace

perfect_estimator::sptr perfect_estimator::make(const frame_layout& frame, std::size_t rx_antennas,
                                                shift_domain domain)
{
    return make_block<perfect_estimator_impl>(frame.checked(),
                                              dsp::checked_rx_antennas(rx_antennas), domain);
}

} // namespace gr::cdds
