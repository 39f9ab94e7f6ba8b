// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/burst_finder.h"

namespace gr::cdds::dsp {

/// One way to decode a burst. A burst_mender plans all but the first.
struct attempt {
    enum class method {
        usual,
        thorough, ///< the rounds spare no time
        moved,    ///< thorough, with a timing or a carrier for which the preamble was not fitted
    };

    found_burst burst;
    method how = method::usual;
    std::array<std::vector<level_change>, max_rx_antennas> repairs = {};

    bool is_thorough() const { return how != method::usual; }
};

} // namespace gr::cdds::dsp
