// SPDX-License-Identifier: GPL-3.0-or-later
#include "casters.h"

#include "dsp/coding/packet_format.h"

#include <gnuradio/cdds/burst_blocks.h>
#include <gnuradio/cdds/receive_blocks.h>
#include <gnuradio/cdds/test_blocks.h>

namespace gr::cdds::bindings {

void bind_burst_blocks(py::module_& module)
{
    using namespace py::literals;
    module.attr("MAX_PACKET_BYTES") = max_packet_bytes;

    module.def("packet_bits", [](const burst_layout& frame, std::size_t bytes) {
        return dsp::packet_bits(bytes, frame.code);
    });

    block_class<packet_encoder>(module, "packet_encoder", "PDUs to the bits of bursts.")
        .def(py::init(&packet_encoder::make), "frame"_a)
        .def("send", &packet_encoder::send, "payload"_a, "end_of_file"_a = false, "more"_a = false,
             "timeout_seconds"_a = 1, unlocked(),
             "Queues a packet, or returns False if no room appears in time. With `more`, its burst "
             "waits to be filled.")
        .def("finish", &packet_encoder::finish, unlocked(),
             "Sends what is waiting, and ends the stream.")
        .def("counts", &packet_encoder::counts, unlocked());
    block_class<preamble_inserter>(module, "preamble_inserter",
                                   "Puts the preamble before each burst's frames.")
        .def(py::init(&preamble_inserter::make), "frame"_a);
    block_class<burst_shaper>(module, "burst_shaper", "Bursts of symbols to shaped samples.")
        .def(py::init(&burst_shaper::make), "frame"_a, "level"_a = 0.2)
        .def("set_antennas_on", &burst_shaper::set_antennas_on, "is_on"_a,
             "From the next burst, those that are on share the whole power.");
    block_class<sample_probe>(module, "sample_probe")
        .def(py::init(&sample_probe::make), "length"_a, "period"_a)
        .def("samples", [](sample_probe& self) {
            const std::vector<sample> latest = self.samples();
            return array<sample>(py::ssize_t(latest.size()), latest.data());
        });
    block_class<sample_clock>(module, "sample_clock",
                              "Bursts at the sample rate, by the wall clock, with silence between.")
        .def(py::init(&sample_clock::make), "antennas"_a, "sample_rate_hz"_a)
        .def("counts", &sample_clock::counts);
    block_class<synchroniser>(module, "synchroniser",
                              "Free-running sample streams to the frames of their bursts.")
        .def(py::init(&synchroniser::make), "frame"_a, "rx_antennas"_a = 1, "live"_a = false)
        .def("counts", &synchroniser::counts, unlocked());
    block_class<basis_estimator>(module, "basis_estimator")
        .def(py::init([](const burst_layout& frame, py::handle design, std::size_t rx_antennas,
                         float noise_power) {
            return basis_estimator::make(frame, read_design(design), rx_antennas, noise_power);
        }));
    const detector_settings usual = usual_tap_settings;
    block_class<tap_detector>(
        module, "tap_detector",
        "Demodulated frames and the basis estimator's taps to bits and log-likelihood ratios.")
        .def(
            py::init([](const burst_layout& frame, std::size_t rx_antennas, const std::string& kind,
                        unsigned max_iterations, float damping, std::size_t workers, bool live) {
                detector_settings settings = detector_named(kind, max_iterations, damping, 1);
                settings.workers = workers;
                settings.is_live = live;
                return tap_detector::make(frame, rx_antennas, settings);
            }),
            "frame"_a, "rx_antennas"_a = 1, "kind"_a = "ep",
            "max_iterations"_a = usual.max_iterations, "damping"_a = usual.damping, "workers"_a = 1,
            "live"_a = false)
        .def("hurried_frames", &tap_detector::hurried_frames)
        .def("mean_iterations", &tap_detector::mean_iterations);
    block_class<packet_decoder>(module, "packet_decoder",
                                "The log-likelihood ratios of bursts to checked PDUs.")
        .def(py::init(&packet_decoder::make))
        .def("counts", &packet_decoder::counts, unlocked());

    block_class<radio_faults>(
        module, "radio_faults",
        "What a radio does to sample streams. `gains` (amplitudes) and `skew_samples` have an "
        "entry for each antenna; a `clip_level` of 0 is no limit.")
        .def(py::init([](std::size_t antennas, double sample_rate_hz,
                         std::optional<std::vector<double>> gains,
                         std::optional<std::vector<double>> skew_samples, double clip_level,
                         double clock_ppm, double carrier_offset_hz, double linewidth_hz,
                         double iq_gain_db, double iq_phase_degrees, sample dc,
                         std::optional<std::uint64_t> seed) {
                 if (antennas < 1 || antennas > max_tx_antennas ||
                     (gains && gains->size() != antennas))
                     throw py::value_error(
                         "give 1 to 8 antennas, and a gain for each or for none.");
                 return radio_faults::make(
                     { sample_rate_hz, clip_level, gains.value_or(std::vector(antennas, 1.0)),
                       skew_samples.value_or(std::vector(antennas, 0.0)), clock_ppm,
                       carrier_offset_hz, linewidth_hz, iq_gain_db, iq_phase_degrees, dc },
                     seed);
             }),
             "antennas"_a, "sample_rate_hz"_a, py::kw_only(), "gains"_a = py::none(),
             "skew_samples"_a = py::none(), "clip_level"_a = 0, "clock_ppm"_a = 0,
             "carrier_offset_hz"_a = 0, "linewidth_hz"_a = 0, "iq_gain_db"_a = 0,
             "iq_phase_degrees"_a = 0, "dc"_a = 0, "seed"_a = py::none());
}

} // namespace gr::cdds::bindings
