// SPDX-License-Identifier: GPL-3.0-or-later
// The block around the fading emulator.
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "dsp/channel/emulator.h"

#include "dsp/random.h"

#include <gnuradio/cdds/test_blocks.h>

namespace gr::cdds {
namespace {

class channel_emulator_impl : public channel_emulator {
public:
    channel_emulator_impl(const channel_model& channel, double snr_db, std::uint64_t seed,
                          double signal_power, bool reveal)
        : channel_emulator("channel_emulator", streams(channel.tx_antennas),
                           streams(channel.rx_antennas)),
          d_emulator(channel, snr_db, signal_power, seed),
          d_reveal(reveal)
    {
        // Every antenna carries the transmitter's tags, and one copy is enough.
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
    }

    void set_snr_db(double snr_db) override { change(&dsp::emulator::set_snr_db, snr_db); }
    void set_speed_kmh(double kmh) override { change(&dsp::emulator::set_speed_kmh, kmh); }
    void set_max_doppler_hz(double hz) override { change(&dsp::emulator::set_max_doppler_hz, hz); }

    int work(int noutput_items, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const auto count = std::size_t(noutput_items);
        const std::uint64_t period = d_emulator.model().redraw_samples;
        get_tags_in_window(d_tags, 0, 0, count);
        auto next_tag = d_tags.begin();
        for (std::size_t done = 0, take = 0; done < count; done += take) {
            for (; next_tag != d_tags.end() && next_tag->offset == nitems_read(0) + done;
                 ++next_tag)
                if (d_emulator.model().redraw_on_bursts && next_tag->key == burst_tag())
                    d_emulator.redraw();
            take = (next_tag == d_tags.end() ? count : next_tag->offset - nitems_read(0)) - done;
            if (d_reveal && period)
                take = std::min<std::uint64_t>(take, period - d_emulator.samples_into_draw());
            if (d_reveal && d_emulator.samples_into_draw() == 0) {
                d_emulator.list_rays(d_rays);
                add_item_tag(0, nitems_written(0) + done + latency(), channel_tag(),
                             channel_to_pmt(d_emulator.noise_power(), d_rays));
            }
            d_emulator.process(from_sample(in, done).data(), from_sample(out, done).data(), take);
        }

        for (const tag_t& tag : d_tags)
            for (unsigned rx = 0; rx < out.size(); ++rx)
                add_item_tag(rx, tag.offset + latency(), tag.key, tag.value, tag.srcid);
        return noutput_items;
    }

private:
    std::size_t latency() const { return d_emulator.model().latency_samples; }

    void change(void (dsp::emulator::*setter)(double), double value)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        (d_emulator.*setter)(value);
    }

    dsp::emulator d_emulator;
    const bool d_reveal;
    std::vector<dsp::ray> d_rays;
    std::vector<tag_t> d_tags;
};

} // namespace

channel_emulator::sptr channel_emulator::make(const channel_model& channel, double snr_db,
                                              std::optional<std::uint64_t> seed,
                                              double signal_power, bool reveal)
{
    return make_block<channel_emulator_impl>(
        channel.checked(), snr_db, seed ? *seed : dsp::fresh_seed(), signal_power, reveal);
}

} // namespace gr::cdds
