// SPDX-License-Identifier: GPL-3.0-or-later
// The tags and messages that blocks exchange (docs/blocks.md).
#pragma once

#include "dsp/channel/channel_draw.h"

#include <pmt/pmt.h>

namespace gr::cdds {

const pmt::pmt_t& steps_tag();
const pmt::pmt_t& channel_tag();

pmt::pmt_t steps_to_pmt(const std::vector<cell>& steps);
/// Takes whole numbers, nested in any way, alone or as the value of a (name . value) pair.
/// Throws std::invalid_argument for anything else.
std::vector<cell> steps_from_pmt(const pmt::pmt_t& message);

pmt::pmt_t channel_to_pmt(double noise_power, const std::vector<dsp::ray>& rays);
/// Fills `rays` and returns the noise power. Throws std::invalid_argument for a foreign value.
double channel_from_pmt(const pmt::pmt_t& value, std::vector<dsp::ray>& rays);

} // namespace gr::cdds
