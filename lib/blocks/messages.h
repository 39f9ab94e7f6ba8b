// SPDX-License-Identifier: GPL-3.0-or-later
// The tags and messages that blocks exchange (docs/blocks.md).
#pragma once

#include "dsp/channel/channel_draw.h"
#include "dsp/modem/link_report.h"

#include <gnuradio/block.h>
#include <gnuradio/tags.h>

#include <atomic>
#include <functional>
#include <map>

namespace gr::cdds {

constexpr double report_period_seconds = 0.25; ///< of signal
constexpr double view_period_seconds = 0.1;    ///< by the wall clock

const pmt::pmt_t& steps_tag();
const pmt::pmt_t& channel_tag();

const pmt::pmt_t& burst_tag();
const pmt::pmt_t& preamble_tag();
const pmt::pmt_t& iterations_tag();
const pmt::pmt_t& gap_tag();
const pmt::pmt_t& live_tag();

/// The length that a burst's tag announces, or 0 for any other tag.
long burst_length(const tag_t& tag);
/// The place on input 0, within [first, end), and the length of the next burst.
std::optional<std::pair<std::size_t, std::size_t>>
next_burst(gr::block& block, std::vector<tag_t>& scratch, std::size_t first, std::size_t end);

/// Whether an output port for messages is connected.
bool is_heard(gr::basic_block& block, const char* port);

pmt::pmt_t figures_to_pmt(const std::map<std::string, double>& values);
pmt::pmt_t fields_to_pmt(const dsp::report_fields& fields);
/// The fields that are numbers, with NaN for an unknown one.
std::map<std::string, double> figures_of(const dsp::report_fields& fields);
/// `rx_time` may be null.
pmt::pmt_t measurements_to_pmt(const dsp::burst_measurements& burst, const pmt::pmt_t& rx_time);
pmt::pmt_t view_to_pmt(const pmt::pmt_t& symbols, const pmt::pmt_t& estimate,
                       const pmt::pmt_t& burst = pmt::make_dict());
/// Sends each packet, with the `burst`'s dictionary, to the port `packets` or `damaged`.
void publish_packets(gr::basic_block& block, const pmt::pmt_t& burst,
                     const dsp::burst_contents& contents);

/// Gives a block the port `steps`. What `set_steps` refuses is logged and counted.
void listen_for_steps(gr::basic_block& block, gr::logger& log, std::atomic<std::uint64_t>& refused,
                      std::function<void(const std::vector<cell>&)> set_steps);

pmt::pmt_t steps_to_pmt(const std::vector<cell>& steps);
/// Takes whole numbers, nested in any way, alone or as the value of a (name . value) pair.
/// Throws std::invalid_argument for anything else.
std::vector<cell> steps_from_pmt(const pmt::pmt_t& message);

pmt::pmt_t channel_to_pmt(double noise_power, const std::vector<dsp::ray>& rays);
/// Fills `rays` and returns the noise power. Throws std::invalid_argument for a foreign value.
double channel_from_pmt(const pmt::pmt_t& value, std::vector<dsp::ray>& rays);

} // namespace gr::cdds
