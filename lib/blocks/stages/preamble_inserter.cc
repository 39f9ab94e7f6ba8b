// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that puts the preamble before a burst.
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "dsp/format/format.h"
#include "dsp/waveform/framing.h"
#include "blocks/burst_blocks.h"

namespace gr::cdds {
namespace {

class preamble_inserter_impl : public preamble_inserter {
public:
    explicit preamble_inserter_impl(const burst_layout& frame)
        : preamble_inserter("preamble_inserter", streams(1, frame.size), streams(1, frame.size)),
          d_symbols(dsp::preamble_symbols(frame))
    {
        dsp::require(frame.model.branches == 1,
                     "the stages send one branch: use packet_transmitter for alamouti-cdds.");
        set_tag_propagation_policy(TPP_DONT);
        ask_for_roomy_buffers(*this);
    }

    bool start() override
    {
        d_has_inserted &= !d_streams.are_new(*this);
        return true;
    }

    void forecast(int, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const std::size_t size = d_symbols.size();
        int used = 0, made = 0;
        for (; used < ninput_items[0] && made < noutput_items; ++made) {
            get_tags_in_window(d_tags, 0, used, used + 1);
            const bool starts_burst =
                std::any_of(d_tags.begin(), d_tags.end(),
                            [](const tag_t& tag) { return burst_length(tag) > 0; });
            d_has_inserted = starts_burst && !d_has_inserted;
            for (const tag_t& tag : d_tags)
                if (const long frames = burst_length(tag); (frames > 0) == d_has_inserted)
                    add_item_tag(0, nitems_written(0) + made, tag.key,
                                 frames ? pmt::from_long(frames + 1) : tag.value, tag.srcid);
            std::copy_n(d_has_inserted ? d_symbols.data() : frame_at(in[0], used++, size), size,
                        frame_at(out[0], made, size));
        }
        consume_each(used);
        return made;
    }

private:
    dsp::aligned_vector<sample> d_symbols;
    bool d_has_inserted = false; ///< the last output was the next input's preamble
    stream_watch d_streams;
    std::vector<tag_t> d_tags;
};

} // namespace

preamble_inserter::sptr preamble_inserter::make(const burst_layout& frame)
{
    return make_block<preamble_inserter_impl>(dsp::for_staged_block("preamble_inserter", frame));
}

} // namespace gr::cdds
