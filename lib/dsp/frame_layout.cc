// SPDX-License-Identifier: GPL-3.0-or-later
// The checks that keep the DSP inside a layout that comes from Python.
#include "dsp/common.h"
#include "dsp/burst_layout.h"

#include <algorithm>

namespace gr::cdds {

const frame_layout& frame_layout::checked() const
{
    using dsp::in_range;
    using dsp::require;
    in_range("frame.size", size, 1, max_frame_size);
    in_range("frame.prefix", prefix, 0, max_frame_size);
    in_range("the frame's suffix", suffix, 0, max_frame_size);
    in_range("the number of steps", steps.size(), 1, max_tx_antennas);
    in_range("the window's Doppler", window.doppler, 0, 2 * max_frame_size);
    in_range("the window's delay", window.delay, 0, 2 * max_frame_size);
    in_range("the number of data symbols", data_indices.size(), 1, double(size));
    require(bits_per_symbol == 1 || bits_per_symbol == 2 || bits_per_symbol == 4 ||
                bits_per_symbol == 6,
            "a symbol carries 1, 2, 4 or 6 bits, not ", bits_per_symbol);
    require(waveform != waveform_kind::otfs || (doppler_bins && size % doppler_bins == 0),
            "frame.doppler_bins = ", doppler_bins, " does not divide frame.size = ", size);
    require(waveform != waveform_kind::cp_ofdm ||
                (ofdm_symbols && size % ofdm_symbols == 0 && subcarriers <= size / ofdm_symbols &&
                 2 * subcarriers >= size / ofdm_symbols),
            "the OFDM symbols do not fill frame.size = ", size);

    const auto inside = [&](std::size_t index) { return index < size; };
    require(pilot.size() == size && inside(pilot_index) &&
                std::all_of(data_indices.begin(), data_indices.end(), inside) &&
                std::all_of(noise_indices.begin(), noise_indices.end(), inside),
            "the pilot, data and noise cells must lie inside the frame");
    return *this;
}

const burst_layout& burst_layout::checked() const
{
    using dsp::in_range;
    frame_layout::checked();
    in_range("the number of taps", model.taps, 1, double(size));
    in_range("the first tap", model.first_tap, 1 - double(model.taps), 0);
    in_range("the number of coefficients", model.coefficients(), 1,
             double(size) * (1 + is_short()) - 1);
    in_range("the delay span", delay_span, 0, double(size) / 4);
    in_range("the Doppler span", doppler_span, 0, double(size) / 4);
    in_range("the carrier offset's range", max_offset_hz, 0, symbol_rate_hz / 2);
    in_range("the preamble's period", preamble_period, 1, double(size / preamble_segments));
    in_range("the pulse's length", pulse.size(), 2, 255);
    in_range("a burst's frames", max_frames, 1, 1024);
    in_range("a burst's data symbols", data_indices.size(), 32, double(size));
    in_range("frame.max_packet_bytes", longest_packet_bytes, 1, max_packet_bytes);
    in_range("a burst's lead", lead_symbols, 1, 1 << 20);
    in_range("a burst's tail", tail_symbols, double(pulse.size()), 1 << 20);
    dsp::require(
        size % 16 == 0 && size >= 128 && model.basis.size() == model.functions() * size &&
            (is_short() || (preamble.size() == size && segment_signs.size() == preamble_segments)),
        "the burst's tables do not fit its frame");
    in_range("the number of branches", model.branches, 1, 2);
    dsp::require(model.branches == 1 ||
                     (model.taps % 2 == 0 && second_pilot.size() == size &&
                      partners.size() == size && partner_factors.size() == size &&
                      *std::max_element(partners.begin(), partners.end()) < size),
                 "the second branch's tables do not fit its frame");
    return *this;
}

} // namespace gr::cdds
