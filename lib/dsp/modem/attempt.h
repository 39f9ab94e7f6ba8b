// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/burst_finder.h"

namespace gr::cdds::dsp {

/// One way to decode a burst. A retry_planner plans all but the first.
struct attempt {
    found_burst burst; ///< perhaps without an antenna, or taken for another branch
    std::array<std::vector<level_change>, max_rx_antennas> repairs = {};
    bool is_moved = false; ///< to a carrier for which the preamble was not fitted
};

} // namespace gr::cdds::dsp
