// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packet/link_log.h"

#include "blocks/link.h"
#include "blocks/wall_clock.h"

#include <boost/core/demangle.hpp>

namespace gr::cdds {
namespace {

constexpr double log_period_seconds = 3;
/// Parts of the class names of gr-uhd's, gr-soapy's, gr-iio's and gr-osmosdr's sources.
constexpr const char* radio_sources[] = { "gr::uhd::", "gr::soapy::", "gr::iio::", "_source_c" };

} // namespace

bool is_behind_radio(const gr::block& block)
{
    const gr::block* source = &block;
    while (const gr::block* feeder = feeder_of(*source))
        source = feeder;
    const std::string type = boost::core::demangle(typeid(*source).name());
    return std::any_of(std::begin(radio_sources), std::end(radio_sources),
                       [&](const char* part) { return type.find(part) != type.npos; });
}

bool refuses_its_feed(const gr::block& block, gr::logger& log)
{
    const auto link = link_before(block);
    if (!link || link->has_bursts)
        return false;
    log.error("its samples are frames with known timing, which have no preamble to find: send them "
              "with a Packet Transmitter or a Burst Shaper, or use the known-timing Receiver.");
    return true;
}

void link_log::update(gr::logger& log, const dsp::link_report& report, bool is_last)
{
    const double now = wall_seconds();
    d_next_seconds = d_next_seconds.value_or(now + log_period_seconds);
    if (now < *d_next_seconds && !is_last)
        return;
    d_next_seconds = now + log_period_seconds;
    const std::uint64_t dropped = report.packets.bursts_dropped, gaps = report.search.gaps;
    if (const auto more = dropped - std::exchange(d_bursts_dropped, dropped))
        log.warn("dropped {:d} bursts, to keep up with its source", more);
    if (const auto more = gaps - std::exchange(d_gaps, gaps))
        log.warn("its samples had {:d} gap{:s}", more, more > 1 ? "s" : "");
    if (const auto hint = report.hint(); hint != std::exchange(d_hint, hint) && hint)
        log.warn("{:s}", *hint);
}

} // namespace gr::cdds
