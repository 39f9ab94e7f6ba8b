// SPDX-License-Identifier: GPL-3.0-or-later
// Which detector runs, and for how long.
#pragma once

#include <cstddef>

namespace gr::cdds {

enum class detector_kind { mp, ep, ml, lmmse, one_tap };

struct detector_settings {
    detector_kind kind = detector_kind::mp;
    unsigned max_iterations = 30;
    float damping = 0.7f;        ///< the weight of a new message; 1 is undamped
    std::size_t max_paths = 128; ///< per receive antenna; weaker ones count as noise
    std::size_t workers = 1;     ///< a block's threads; its output does not depend on them
    bool is_live = false;        ///< a block that falls behind spends fewer iterations
};

/// An iteration through taps costs far more, and achieves more.
constexpr detector_settings usual_tap_settings{ detector_kind::ep, 12, 0.8f };

} // namespace gr::cdds
