// SPDX-License-Identifier: GPL-3.0-or-later
// The block around a radio's faults.
#include "blocks/link.h"
#include "blocks/ports.h"
#include "dsp/channel/faults.h"
#include "dsp/random.h"
#include "blocks/test_blocks.h"

namespace gr::cdds {
namespace {

class radio_faults_impl : public radio_faults {
public:
    radio_faults_impl(const fault_settings& settings, std::uint64_t seed)
        : radio_faults("radio_faults", streams(settings.gains.size()),
                       streams(settings.gains.size())),
          d_faults(settings, seed)
    {
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
    }

    fault_settings settings() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_faults.settings();
    }

    void set_settings(const fault_settings& settings) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_faults.change(settings);
    }

    void follow_link(for_link<double> make_rate_hz) override
    {
        d_make_rate_hz = std::move(make_rate_hz);
    }

    bool start() override
    {
        try {
            d_is_refused = false;
            const link_facts link = link_before(*this).value_or(link_facts());
            fault_settings fitted = settings();
            if (d_make_rate_hz)
                fitted.sample_rate_hz =
                    d_make_rate_hz(link.sample_rate_hz, link.known_frame_size());
            if (fitted.sample_rate_hz != settings().sample_rate_hz)
                set_settings(fitted);
        } catch (const std::exception& error) {
            d_logger->error("cannot run on this link: {:s}", error.what());
            d_is_refused = true;
        }
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_may_hold_more ? 0 : 1);
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        if (d_is_refused)
            return WORK_DONE;
        const gr::thread::scoped_lock lock(d_setlock);
        const std::size_t available = fewest(ninput_items), room = std::size_t(noutput_items);
        std::size_t used = 0, made = 0;
        for (bool has_moved = true; has_moved && made < room;) {
            const std::size_t taken = d_faults.push(from_sample(in, used).data(), available - used);
            const std::size_t given = d_faults.pull(from_sample(out, made).data(), room - made);
            used += taken;
            made += given;
            has_moved = taken || given;
        }
        d_may_hold_more = made == room;

        for (unsigned port = 0; port < out.size(); ++port) {
            get_tags_in_window(d_tags, port, 0, used);
            for (const tag_t& tag : d_tags)
                add_item_tag(port, d_faults.output_position(tag.offset), tag.key, tag.value,
                             tag.srcid);
        }
        consume_each(int(used));
        return int(made);
    }

private:
    dsp::faults d_faults;
    for_link<double> d_make_rate_hz;
    bool d_is_refused = false;
    bool d_may_hold_more = false;
    std::vector<tag_t> d_tags;
};

} // namespace

radio_faults::sptr radio_faults::make(const fault_settings& settings,
                                      std::optional<std::uint64_t> seed)
{
    return make_block<radio_faults_impl>(settings, seed ? *seed : dsp::fresh_seed());
}

} // namespace gr::cdds
