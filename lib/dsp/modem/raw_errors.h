// SPDX-License-Identifier: GPL-3.0-or-later
// The bit error rate before decoding, on payloads that the receiver knows.
#pragma once

#include "dsp/modem/burst_result.h"

#include <functional>

namespace gr::cdds::dsp {

/// What the packet of this number and length is expected to hold; empty if that is unknown.
using payload_source =
    std::function<std::vector<std::uint8_t>(std::uint32_t sequence, std::size_t length)>;

/// The known pattern: SHAKE-128 of the packet's number, in four big-endian bytes.
std::vector<std::uint8_t> pattern_payload(std::uint32_t sequence, std::size_t length);

struct raw_count {
    std::size_t bits = 0;
    std::size_t errors = 0;
};

/// Holds a burst's raw decisions against the coded bits of the packets that its headers announce.
/// Headers and padding are left out.
///
/// It counts nothing unless the burst held those payloads. A packet that has passed its checksum
/// decides that. Where none has, the decisions must agree far better than chance would have them.
raw_count count_raw(burst_writer& writer, const burst_result& burst, const payload_source& known);

} // namespace gr::cdds::dsp
