// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/burst_finder.h"

#include "dsp/sync/preamble_finder.h"

namespace gr::cdds::dsp {

std::unique_ptr<burst_finder> make_finder(const burst_layout& frame, std::size_t antennas)
{
    if (frame.is_short())
        return make_chirp_finder(frame, antennas);
    return std::make_unique<preamble_finder>(frame, antennas);
}

burst_finder::burst_finder(const burst_layout& frame, front_end input, std::int64_t lead_samples)
    : d_frame(frame),
      d_frame_samples(2 * std::int64_t(frame.samples())),
      d_lead_samples(lead_samples),
      d_input(std::move(input))
{
    d_counts.antennas = d_input.antennas();
}

void burst_finder::expect(std::int64_t sample, double carrier_offset_hz)
{
    const alignment at{ sample + d_origins[1] + d_lead_samples,
                        carrier_offset_hz / d_frame.symbol_rate_hz +
                            d_frame.doppler_centre / double(d_frame.size) };
    require(at.position >= position(), "the burst at sample ", sample, " has passed already.");
    if (!d_expected)
        d_expected.emplace();
    require(d_expected->empty() || at.position >= d_expected->back().position + d_frame_samples,
            "the burst at sample ", sample, " does not follow the one before.");
    d_expected->push_back(at);
}

void burst_finder::mark_gap()
{
    d_limit = d_input.end() + std::int64_t(d_frame.pulse.size());
    ++d_counts.gaps;
}

std::size_t burst_finder::mark_end()
{
    d_limit = d_input.end();
    d_origins[0] = d_origins[1];
    d_origins[1] = std::int64_t(round_up(std::size_t(d_limit + delay_samples() + d_frame_samples),
                                         std::size_t(cycle_samples())));
    return std::size_t(d_origins[1] - d_limit);
}

std::int64_t burst_finder::limit_of(const found_burst& burst) const
{
    const std::int64_t start = d_frame.is_short()
                                   ? burst.frame_position(d_frame, 0) + d_lead_samples
                                   : burst.preamble.position;
    return d_limit > start ? d_limit : INT64_MAX;
}

search_counts burst_finder::counts(const input_statistics& input) const
{
    search_counts counts = d_counts;
    counts.input = input;
    return counts;
}

void burst_finder::measure(found_burst& burst, alignment at) const
{
    burst.measurements = { at.position - d_origins[burst.found_at > d_origins[1]] - d_lead_samples,
                           (at.cycles_per_symbol - d_frame.doppler_centre / double(d_frame.size)) *
                               d_frame.symbol_rate_hz,
                           10 * std::log10(std::max(burst.total_snr() / double(d_counts.antennas),
                                                    1e-3)) };
}

void burst_finder::count(const found_burst& burst)
{
    ++d_counts.preambles;
    d_counts.snr_sum += std::pow(10, burst.measurements.snr_db / 10);
    d_counts.carrier_offset_sum_hz += burst.measurements.carrier_offset_hz;
}

} // namespace gr::cdds::dsp
