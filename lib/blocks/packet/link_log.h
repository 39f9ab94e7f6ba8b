// SPDX-License-Identifier: GPL-3.0-or-later
// What a receiver learns from the blocks before it, and what it tells GNU Radio's log.
#pragma once

#include "dsp/modem/link_report.h"

#include <gnuradio/block.h>

namespace gr::cdds {

/// Whether the samples come from a radio's source block, which cannot wait.
bool is_behind_radio(const gr::block& block);

/// Whether a transmitter with known timing feeds a block that looks for bursts. It logs that.
bool refuses_its_feed(const gr::block& block, gr::logger& log);

/// Warns of dropped bursts and gaps, and gives the hint, at a pace that a console can bear.
class link_log {
public:
    void update(gr::logger& log, const dsp::link_report& report, bool is_last);
    void restart() { d_next_seconds.reset(); }

private:
    std::optional<double> d_next_seconds;
    std::uint64_t d_bursts_dropped = 0;
    std::uint64_t d_gaps = 0;
    std::optional<std::string> d_hint;
};

} // namespace gr::cdds
