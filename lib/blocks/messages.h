// SPDX-License-Identifier: GPL-3.0-or-later
// The tags and messages that blocks exchange (docs/blocks.md).
#pragma once

#include "dsp/channel/channel_draw.h"

#include <gnuradio/block.h>
#include <gnuradio/tags.h>

#include <map>

namespace gr::cdds {

const pmt::pmt_t& steps_tag();
const pmt::pmt_t& channel_tag();

const pmt::pmt_t& burst_tag();
const pmt::pmt_t& preamble_tag();
const pmt::pmt_t& iterations_tag();

/// The length that a burst's tag announces, or 0 for any other tag.
long burst_length(const tag_t& tag);
/// The place on input 0, within [first, end), and the length of the next burst.
std::optional<std::pair<std::size_t, std::size_t>>
next_burst(gr::block& block, std::vector<tag_t>& scratch, std::size_t first, std::size_t end);

pmt::pmt_t figures_to_pmt(const std::map<std::string, double>& values);

pmt::pmt_t steps_to_pmt(const std::vector<cell>& steps);
/// Takes whole numbers, nested in any way, alone or as the value of a (name . value) pair.
/// Throws std::invalid_argument for anything else.
std::vector<cell> steps_from_pmt(const pmt::pmt_t& message);

pmt::pmt_t channel_to_pmt(double noise_power, const std::vector<dsp::ray>& rays);
/// Fills `rays` and returns the noise power. Throws std::invalid_argument for a foreign value.
double channel_from_pmt(const pmt::pmt_t& value, std::vector<dsp::ray>& rays);

} // namespace gr::cdds
