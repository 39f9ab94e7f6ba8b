// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/burst_transmitter.h"

#include "dsp/waveform/constellation.h"

namespace gr::cdds::dsp {

burst_transmitter::burst_transmitter(const burst_layout& frame, shift_domain domain,
                                     bool phase_compensation, float level, own_precoder own)
    : steps(frame.checked(), domain, phase_compensation),
      antennas(frame, level),
      d_frame(frame),
      d_domain(domain),
      d_writer(format_of(frame).make_writer(frame)),
      d_waveform(make_waveform(frame)),
      d_prefixer(frame),
      d_own(std::move(own)),
      d_data(frame.data_indices.size()),
      d_symbols(frame.model.branches, aligned_vector<sample>(frame.size)),
      d_between(frame.size),
      d_samples(frame.size * (d_own ? frame.steps.size() : 1)),
      d_with_prefix(frame.samples())
{
    for (std::size_t branch = 0; branch < frame.model.branches && !frame.is_short(); ++branch)
        d_preamble.push_back(preamble_symbols(frame, branch));
    if (frame.model.branches > 1)
        d_second.emplace(frame);
}

std::size_t burst_transmitter::prepare(burst_mode mode, const std::vector<packet>& packets)
{
    d_writer->write(d_mode = mode, packets, d_bits);
    return 2 * d_frame.burst_symbols(d_bits.size() / (d_data.size() * mode.bits_per_symbol));
}

void burst_transmitter::render(sample* const* out)
{
    const auto send_silence = [&](std::size_t first, std::size_t symbols) {
        for (std::size_t antenna = 0; antenna < antennas.size(); ++antenna)
            antennas[antenna].process(nullptr, symbols, out[antenna] + 2 * first);
    };
    antennas.start_burst();
    send_silence(0, d_frame.lead_symbols);
    if (!d_frame.is_short())
        send_frame(d_preamble, out, d_frame.lead_symbols);
    std::size_t sent = d_frame.burst_symbols(0) - d_frame.tail_symbols;
    const constellation points(d_mode.bits_per_symbol);
    for (std::size_t bit = 0; bit < d_bits.size(); bit += d_data.size() * d_mode.bits_per_symbol) {
        points.map(&d_bits[bit], d_data.size(), d_data.data());
        insert_pilot(d_frame, d_data.data(), d_symbols[0].data());
        if (d_second)
            d_second->make_frame(d_symbols[0].data(), d_symbols[1].data());
        send_frame(d_symbols, out, sent);
        sent += d_frame.samples();
    }
    send_silence(sent, d_frame.tail_symbols);
}

void burst_transmitter::send_frame(const branch_frames& symbols, sample* const* out,
                                   std::size_t first)
{
    const auto send = [&](std::size_t antenna, const sample* samples) {
        d_prefixer.add(samples, d_with_prefix.data());
        antennas[antenna].process(d_with_prefix.data(), d_frame.samples(),
                                  out[antenna] + 2 * first);
    };
    if (d_own) {
        d_waveform->modulate(symbols[0].data(), d_between.data());
        d_own(d_between.data(), d_samples.data());
        for (std::size_t antenna = 0; antenna < antennas.size(); ++antenna)
            send(antenna, &d_samples[antenna * d_frame.size]);
        return;
    }
    for (std::size_t branch = 0; branch < symbols.size(); ++branch) {
        if (d_domain == shift_domain::time)
            d_waveform->modulate(symbols[branch].data(), d_between.data());
        for (std::size_t antenna = branch; antenna < antennas.size(); antenna += symbols.size()) {
            if (d_domain == shift_domain::time) {
                steps.apply(antenna, d_between.data(), d_samples.data());
            } else {
                steps.apply(antenna, symbols[branch].data(), d_between.data());
                d_waveform->modulate(d_between.data(), d_samples.data());
            }
            send(antenna, d_samples.data());
        }
    }
}

} // namespace gr::cdds::dsp
