// SPDX-License-Identifier: GPL-3.0-or-later
// How far the signal got, and what to try if that was not far enough.
#pragma once

#include "dsp/modem/ledger.h"

#include <variant>

namespace gr::cdds::dsp {

/// What is not known yet is a monostate.
using report_value = std::variant<std::monostate, bool, std::uint64_t, double, std::string>;
using report_fields = std::vector<std::pair<const char*, report_value>>;

constexpr char clipping_hint[] =
    "The input is clipping: lower the receive gain, or add attenuation.";

struct link_report {
    search_counts search;
    packet_counts packets;
    unsigned format = 1; ///< the receiver's own

    /// All but the ledger's missing_ranges.
    report_fields fields() const;
    /// Names the first stage that the signal did not pass, unless nine packets in ten arrive.
    std::optional<std::string> hint() const;
};

report_fields fields_of(const search_counts& search);
report_fields fields_of(const packet_counts& packets);

} // namespace gr::cdds::dsp
