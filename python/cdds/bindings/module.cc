// SPDX-License-Identifier: GPL-3.0-or-later
// The native module, and the settings that Python hands to it.
#include "casters.h"

#include "dsp/coding/codes.h"
#include "dsp/modem/link_report.h"
#include "dsp/simd/targets.h"
#include "dsp/waveform/waveform.h"

namespace gr::cdds::bindings {
namespace {

template <class T>
void read(py::handle source, const char* name, T& field)
{
    field = source.attr(name).cast<T>();
}

template <class T>
void read_array(py::handle source, const char* name, std::vector<T>& field)
{
    const auto values = source.attr(name).cast<array<T>>();
    field.assign(values.data(), values.data() + values.size());
}

} // namespace

frame_layout read_frame(py::handle frame)
{
    frame_layout layout;
    layout.waveform = waveform_kind(dsp::index_named(
        "the waveform's transform", frame.attr("_transform").cast<std::string>(), dsp::waveforms));
    read(frame, "size", layout.size);
    read(frame, "prefix", layout.prefix);
    read(frame, "suffix", layout.suffix);
    read(frame, "doppler_step_span", layout.doppler_step_span);
    read(frame, "bits_per_symbol", layout.bits_per_symbol);
    read(frame, "c1", layout.c1);
    read(frame, "c2", layout.c2);
    read(frame, "doppler_bins", layout.doppler_bins);
    read(frame, "phase_rotation", layout.phase_rotation);
    read(frame, "ofdm_symbols", layout.ofdm_symbols);
    read(frame, "subcarriers", layout.subcarriers);
    read(frame, "steps", layout.steps);
    read(frame, "step_room", layout.step_room);
    read(frame, "window", layout.window);
    read(frame, "pilot_index", layout.pilot_index);
    read_array(frame, "pilot_symbols", layout.pilot);
    read_array(frame, "data_indices", layout.data_indices);
    read_array(frame, "noise_indices", layout.noise_indices);
    return layout.checked();
}

burst_layout read_burst_frame(py::handle frame)
{
    burst_layout layout;
    static_cast<frame_layout&>(layout) = read_frame(frame);
    layout.code = dsp::code_named(frame.attr("code").cast<std::string>());
    read(frame, "symbol_rate_hz", layout.symbol_rate_hz);
    read(frame, "mean_power", layout.mean_power);
    read(frame, "first_tap", layout.model.first_tap);
    read(frame, "taps", layout.model.taps);
    read_array(frame, "basis", layout.model.basis);
    read_array(frame, "basis_powers", layout.model.basis_powers);
    read(frame, "branches", layout.model.branches);
    if (layout.model.branches > 1) {
        read_array(frame, "second_pilot", layout.second_pilot);
        read_array(frame, "partners", layout.partners);
        read_array(frame, "partner_factors", layout.partner_factors);
    }
    read(frame, "delay_span", layout.delay_span);
    read(frame, "doppler_span", layout.doppler_span);
    read(frame, "doppler_centre", layout.doppler_centre);
    read(frame, "max_offset_hz", layout.max_offset_hz);
    read_array(frame, "preamble", layout.preamble);
    read(frame, "preamble_period", layout.preamble_period);
    read_array(frame, "segment_signs", layout.segment_signs);
    read_array(frame, "pulse", layout.pulse);
    read(frame, "lead_symbols", layout.lead_symbols);
    read(frame, "tail_symbols", layout.tail_symbols);
    read(frame, "max_packet_bytes", layout.longest_packet_bytes);
    read(frame, "max_frames", layout.max_frames);
    layout.max_packets = frame.attr("max_packets").cast<std::optional<std::size_t>>().value_or(0);
    layout.payload_bits_per_second =
        frame.attr("payload_bits_per_second").cast<std::optional<double>>().value_or(0);
    return layout.checked();
}

basis_design read_design(py::handle source)
{
    basis_design design;
    read_array(source, "cells", design.cells);
    read_array(source, "analysis", design.analysis);
    read_array(source, "eigenvalues", design.eigenvalues);
    read_array(source, "synthesis", design.synthesis);
    read(source, "prior_power", design.prior_power);
    return design;
}

channel_model read_channel(py::handle channel)
{
    channel_model model;
    read(channel, "tx_antennas", model.tx_antennas);
    read(channel, "rx_antennas", model.rx_antennas);
    read(channel, "sample_rate_hz", model.sample_rate_hz);
    read(channel, "carrier_hz", model.carrier_hz);
    read(channel, "max_doppler_hz", model.max_doppler_hz);
    read(channel, "redraw_samples", model.redraw_samples);
    read(channel, "redraw_on_bursts", model.redraw_on_bursts);
    read(channel, "grid_hz", model.grid_hz);
    read(channel, "latency_samples", model.latency_samples);
    read(channel, "tx_correlation", model.tx_correlation);
    read(channel, "rx_correlation", model.rx_correlation);
    for (const py::handle source : channel.attr("path_models")) {
        path_model& path = model.paths.emplace_back();
        path.law = choose<gain_law>("law", source.attr("law").cast<std::string>(),
                                    { "rayleigh", "jakes", "line_of_sight", "fixed" });
        read(source, "power", path.power);
        read(source, "delay_samples", path.delay_samples);
        read(source, "delay_range_samples", path.delay_range_samples);
        read(source, "doppler_offset_hz", path.doppler_offset_hz);
        read(source, "arrival_cosine", path.arrival_cosine);
        read_array(source, "gains", path.gains);
    }
    if (const py::object source = channel.attr("recorded"); !source.is_none()) {
        const auto taps = std::make_shared<recorded_taps>();
        read_array(source, "responses", taps->responses);
        taps->lags = source.attr("responses").attr("shape")[py::int_(-1)].cast<std::size_t>();
        read(source, "rate_hz", taps->rate_hz);
        read_array(source, "starts", taps->starts);
        model.recorded = taps;
    }
    return model.checked();
}

} // namespace gr::cdds::bindings

PYBIND11_MODULE(_native, module)
{
    using namespace gr::cdds;
    py::module_::import("gnuradio.gr"); // registers the blocks' base classes

    module.def("simd_targets", &dsp::simd_targets,
               "The SIMD targets that this CPU runs, best first.");
    module.def("simd_target", &dsp::simd_target, "The SIMD target that new blocks will use.");
    module.def("set_simd_target", &dsp::set_simd_target, py::arg("name"),
               "Chooses the SIMD target of blocks made from now on.");
    module.attr("CLIPPING_HINT") = dsp::clipping_hint;
    bindings::bind_blocks(module);
    bindings::bind_burst_blocks(module);
    bindings::bind_dsp(module);
    bindings::bind_air(module);
    bindings::bind_modem(module);
    bindings::bind_ledger(module);
    bindings::bind_baselines(module);
}
