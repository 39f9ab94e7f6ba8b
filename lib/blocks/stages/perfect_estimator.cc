// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that reads the true channel from the emulator's tags.
#include "dsp/estimation/perfect_estimator.h"
#include "blocks/messages.h"
#include "blocks/ports.h"

#include <gnuradio/cdds/receive_blocks.h>

namespace gr::cdds {
namespace {

class perfect_estimator_impl : public perfect_estimator {
public:
    perfect_estimator_impl(const frame_layout& frame, std::size_t rx_antennas, shift_domain domain)
        : perfect_estimator("perfect_estimator", { sample_ports(rx_antennas, frame.size) },
                            { sample_ports(1, rx_antennas * dsp::path_estimate::length(frame)) },
                            tag_route::from_first),
          d_frame_samples(frame.samples()),
          d_length(rx_antennas * dsp::path_estimate::length(frame)),
          d_estimator(frame, rx_antennas, domain),
          d_steps(frame.steps)
    {
    }

private:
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
            if (d_rays.empty() && nitems_read(0) + frame == 0)
                d_logger->error("no true channel has arrived: set the emulator's `reveal`");
            d_estimator.estimate(d_rays, d_age_samples, d_steps, d_noise_power,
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
            }
        } catch (const std::invalid_argument& error) {
            d_logger->error("ignored a tag: {:s}", error.what());
        }
    }

    const std::size_t d_frame_samples;
    const std::size_t d_length;
    const dsp::perfect_estimator d_estimator;
    std::vector<cell> d_steps;
    std::vector<dsp::ray> d_rays;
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
