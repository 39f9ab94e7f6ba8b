// SPDX-License-Identifier: GPL-3.0-or-later
// What a block can learn from the blocks that feed it, once the graph is wired.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include "dsp/burst_layout.h"

#include <optional>

namespace gr::cdds {

/// The signal on a transmitter's sample streams.
struct link_facts {
    frame_layout frame;
    bool has_bursts = false;   ///< else the frames follow each other, at one sample a symbol
    double sample_rate_hz = 0; ///< only bursts have one
    double signal_power = 1;   ///< what an emulator's SNR refers to

    std::size_t known_frame_size() const { return has_bursts ? 0 : frame.size; }
};

/// A burst has two samples a symbol, and its SNR counts the noise in the symbol-rate bandwidth.
inline link_facts burst_link(const burst_layout& frame, double level)
{
    return { frame, true, 2 * frame.symbol_rate_hz, 2 * level * level };
}

/// A second base of each block that makes a transmitter's sample streams.
class link_source {
public:
    virtual ~link_source() = default;
    virtual link_facts link() const = 0;
};

/// The block on input 0, if there is one. It is known from start() on.
inline gr::block* feeder_of(const gr::block& block)
{
    const auto detail = block.detail();
    return detail && detail->ninputs() ? detail->input(0)->buffer()->link().get() : nullptr;
}

/// The nearest block of this type that feeds `block`, along each input 0.
template <class Wanted>
Wanted* find_upstream(const gr::block& block)
{
    gr::block* each = feeder_of(block);
    while (each && !dynamic_cast<Wanted*>(each))
        each = feeder_of(*each);
    return dynamic_cast<Wanted*>(each);
}

/// The signal on a block's input, if a transmitter in this graph makes it and nothing resamples it.
inline std::optional<link_facts> link_before(const gr::block& block)
{
    for (gr::block* each = feeder_of(block); each; each = feeder_of(*each)) {
        if (const auto* source = dynamic_cast<const link_source*>(each))
            return source->link();
        if (each->relative_rate() != 1)
            break;
    }
    return {};
}

} // namespace gr::cdds
