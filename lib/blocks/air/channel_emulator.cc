// SPDX-License-Identifier: GPL-3.0-or-later
// The block around the fading emulator.
#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "dsp/channel/emulator.h"

#include "dsp/random.h"
#include "blocks/test_blocks.h"

namespace gr::cdds {
namespace {

class channel_emulator_impl : public channel_emulator {
public:
    channel_emulator_impl(const channel_model& channel, double snr_db, std::uint64_t seed,
                          std::optional<double> signal_power, bool reveal)
        : channel_emulator("channel_emulator", streams(channel.tx_antennas),
                           streams(channel.rx_antennas)),
          d_seed(seed),
          d_signal_power(signal_power),
          d_snr_db(snr_db),
          d_emulator(
              std::make_unique<dsp::emulator>(channel, snr_db, signal_power.value_or(1), seed)),
          d_reveal(reveal)
    {
        // Every antenna carries the transmitter's tags, and one copy is enough.
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
    }

    void set_snr_db(double snr_db) override
    {
        change([&](dsp::emulator& each) { each.set_snr_db(snr_db); });
        d_snr_db = snr_db;
    }

    void set_speed_kmh(double kmh) override
    {
        change_speed([kmh](dsp::emulator& each) { each.set_speed_kmh(kmh); });
    }

    void set_max_doppler_hz(double hz) override
    {
        change_speed([hz](dsp::emulator& each) { each.set_max_doppler_hz(hz); });
    }

    void follow_link(for_link<channel_model> make) override { d_make_channel = std::move(make); }

    void reveal() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_reveal = true;
    }

    channel_model channel() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_emulator->model();
    }

    bool start() override
    {
        if (!d_streams.are_new(*this))
            return true;
        try {
            d_is_refused = false;
            learn(link_before(*this).value_or(link_facts()));
        } catch (const std::exception& error) {
            const std::string_view reason = error.what(); // Python adds its traceback
            d_logger->error("cannot run on this link: {:s}", reason.substr(0, reason.find('\n')));
            d_is_refused = true;
        }
        return true;
    }

    int work(int noutput_items, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        if (d_is_refused)
            return WORK_DONE;
        const gr::thread::scoped_lock lock(d_setlock);
        const auto count = std::size_t(noutput_items);
        const channel_model& model = d_emulator->model();
        get_tags_in_window(d_tags, 0, 0, count);
        auto next_tag = d_tags.begin();
        for (std::size_t done = 0, take = 0; done < count; done += take) {
            for (; next_tag != d_tags.end() && next_tag->offset == nitems_read(0) + done;
                 ++next_tag)
                if (model.redraw_on_bursts && next_tag->key == burst_tag())
                    d_emulator->redraw();
            take = (next_tag == d_tags.end() ? count : next_tag->offset - nitems_read(0)) - done;
            if (d_reveal && !model.recorded)
                take = std::min<std::uint64_t>(take, tag_channel(done));
            d_emulator->process(from_sample(in, done).data(), from_sample(out, done).data(), take);
        }

        for (const tag_t& tag : d_tags)
            for (unsigned rx = 0; rx < out.size(); ++rx)
                add_item_tag(rx, tag.offset + model.latency_samples, tag.key, tag.value, tag.srcid);
        return noutput_items;
    }

private:
    using setter = std::function<void(dsp::emulator&)>;

    void change(const setter& set)
    {
        const gr::thread::scoped_lock lock(d_setlock);
        set(*d_emulator);
        d_has_changed = true;
    }

    void change_speed(const setter& set)
    {
        change([&](dsp::emulator& each) {
            set(each);
            d_set_speed = set;
            const channel_model& model = each.model();
            if (model.recorded ||
                std::all_of(model.paths.begin(), model.paths.end(),
                            [](const path_model& path) { return path.arrival_cosine == 0.0; }))
                d_logger->warn("the speed has no effect: no path of this channel follows it.");
        });
    }

    void learn(const link_facts& link)
    {
        const std::pair facts(link.sample_rate_hz, link.known_frame_size());
        std::optional<channel_model> fitted; // Python makes it, so the lock must be free
        if (d_make_channel && facts != d_fitted_facts)
            fitted = d_make_channel(facts.first, facts.second);

        const gr::thread::scoped_lock lock(d_setlock);
        if (fitted) {
            dsp::require(fitted->tx_antennas == d_emulator->model().tx_antennas &&
                             fitted->rx_antennas == d_emulator->model().rx_antennas,
                         "the channel has other antennas than the block.");
            d_emulator = std::make_unique<dsp::emulator>(*fitted, d_snr_db, 1, d_seed);
            if (d_set_speed)
                d_set_speed(*d_emulator);
            d_fitted_facts = facts;
        }
        d_emulator->set_signal_power(d_signal_power.value_or(link.signal_power));
        d_frame_samples = link.known_frame_size() ? link.frame.samples() : 0;
        if (d_frame_samples)
            check_range(link.frame);
        if (const channel_model& model = d_emulator->model();
            link.has_bursts && model.largest_doppler_hz() > 0 &&
            std::abs(model.sample_rate_hz / link.sample_rate_hz - 1) > 0.01)
            d_logger->warn("the channel is for {:g} samples a second and the bursts have {:g}, so "
                           "its Doppler shifts are off by that ratio: give it their rate.",
                           model.sample_rate_hz, link.sample_rate_hz);
    }

    /// An error floor may be what is studied, so this is no refusal.
    void check_range(const frame_layout& frame) const
    {
        const channel_model& model = d_emulator->model();
        const double bins = model.largest_doppler_hz() / model.sample_rate_hz * double(frame.size);
        if (std::round(bins) > frame.window.doppler)
            d_logger->warn("at {:g} samples a second the Doppler shifts reach {:.3g} bins, beyond "
                           "the frame's guard: raise the rate or frame.max_doppler, or slow down.",
                           model.sample_rate_hz, bins);
        if (std::floor(model.longest_delay_samples()) > double(frame.prefix))
            d_logger->warn("the delays reach {:.3g} samples, beyond the frame's prefix of {:d}: "
                           "raise frame.max_delay.",
                           model.longest_delay_samples(), frame.prefix);
    }

    /// Tags a draw's first sample, and the first frame after a change. Returns how many samples
    /// may pass before the next tag.
    std::uint64_t tag_channel(std::size_t done)
    {
        const std::uint64_t age = d_emulator->samples_into_draw(),
                            period = d_emulator->model().redraw_samples;
        const bool is_stale = d_has_changed && d_frame_samples;
        if (age == 0 || (is_stale && age % d_frame_samples == 0)) {
            d_emulator->list_rays(d_rays);
            add_item_tag(0, nitems_written(0) + done + d_emulator->model().latency_samples,
                         channel_tag(), channel_to_pmt(d_emulator->noise_power(), d_rays));
            d_has_changed = d_emulator->is_speed_waiting() && !period;
        }
        const std::uint64_t until_draw = period ? period - age : UINT64_MAX;
        return is_stale ? std::min(until_draw, d_frame_samples - age % d_frame_samples)
                        : until_draw;
    }

    const std::uint64_t d_seed;
    const std::optional<double> d_signal_power;
    std::atomic<double> d_snr_db;
    setter d_set_speed;
    std::unique_ptr<dsp::emulator> d_emulator;

    for_link<channel_model> d_make_channel;
    std::optional<std::pair<double, std::size_t>> d_fitted_facts;
    std::uint64_t d_frame_samples = 0; ///< of a link with known timing
    bool d_is_refused = false;
    stream_watch d_streams;

    bool d_reveal;
    bool d_has_changed = false;
    std::vector<dsp::ray> d_rays;
    std::vector<tag_t> d_tags;
};

} // namespace

channel_emulator::sptr channel_emulator::make(const channel_model& channel, double snr_db,
                                              std::optional<std::uint64_t> seed,
                                              std::optional<double> signal_power, bool reveal)
{
    dsp::require(!reveal || !channel.recorded,
                 "channel.taps has no rays to reveal: use an estimator that is not perfect.");
    return make_block<channel_emulator_impl>(
        channel.checked(), snr_db, seed ? *seed : dsp::fresh_seed(), signal_power, reveal);
}

} // namespace gr::cdds
