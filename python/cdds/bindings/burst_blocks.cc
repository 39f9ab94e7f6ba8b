// SPDX-License-Identifier: GPL-3.0-or-later
// The stages that real signals add, as blocks.
#include "blocks/radio/signal_meter.h"
#include "casters.h"

#include "blocks/burst_blocks.h"

#include <gnuradio/cdds/ldpc_blocks.h>
#include "blocks/receive_blocks.h"
#include "blocks/test_blocks.h"

namespace gr::cdds::bindings {

void bind_burst_blocks(py::module_& module)
{
    using namespace py::literals;
    block_class<packet_encoder>(module, "packet_encoder", "PDUs to the bits of bursts.")
        .def(py::init(&packet_encoder::make), "frame"_a, "stream"_a = py::none())
        .def(
            "send",
            [](packet_encoder& self, const py::object& payload, bool end_of_file, bool more,
               double timeout_seconds) {
                const std::string bytes = payload_from(payload);
                const py::gil_scoped_release release;
                return self.send(bytes, end_of_file, more, timeout_seconds);
            },
            "payload"_a, "end_of_file"_a = false, "more"_a = false, "timeout_seconds"_a = 1,
            "Queues a packet, or returns False if no room appears in time. With `more`, its burst "
            "waits to be filled.")
        .def("set_mode", &packet_encoder::set_mode, "modulation"_a = py::none(),
             "code"_a = py::none(), unlocked(), "For the packets that are queued from now on.")
        .def("finish", &packet_encoder::finish, "end_of_file"_a = false, "discards"_a = false,
             unlocked(),
             "Sends what is waiting, and ends the stream. With `discards`, what is waiting is "
             "forgotten.")
        .def("counts", &packet_encoder::counts, unlocked(),
             "The packets sent, dropped and refused, and the bursts and frames sent.");
    block_class<preamble_inserter>(module, "preamble_inserter",
                                   "Puts the preamble before each burst's frames.")
        .def(py::init(&preamble_inserter::make), "frame"_a);
    block_class<burst_shaper>(module, "burst_shaper", "Bursts of symbols to shaped samples.")
        .def(py::init(&burst_shaper::make), "frame"_a, "level"_a)
        .def("set_level", &burst_shaper::set_level)
        .def("set_antennas_on", &burst_shaper::set_antennas_on);
    block_class<sample_probe>(module, "sample_probe")
        .def(py::init(&sample_probe::make), "length"_a, "period"_a)
        .def("samples", [](sample_probe& self) {
            const std::vector<sample> latest = self.samples();
            return array<sample>(py::ssize_t(latest.size()), latest.data());
        });
    block_class<signal_meter>(module, "signal_meter")
        .def(py::init(&signal_meter::make), "length"_a)
        .def("peak", &signal_meter::peak)
        .def("samples", [](signal_meter& self) {
            const std::vector<sample> first = self.samples();
            return array<sample>(py::ssize_t(first.size()), first.data());
        });
    block_class<sample_clock>(module, "sample_clock",
                              "Bursts at the sample rate, by the wall clock, with silence between.")
        .def(py::init(&sample_clock::make), "antennas"_a, "sample_rate_hz"_a)
        .def("counts", &sample_clock::counts,
             "The seconds of silence, and those by which the graph fell behind the clock.");
    block_class<synchroniser>(module, "synchroniser",
                              "Free-running sample streams to the frames of their bursts.")
        .def(py::init(&synchroniser::make), "frame"_a, "rx_antennas"_a = 1)
        .def("counts", &synchroniser::counts, unlocked(), "What the port `report` carries.");
    block_class<basis_estimator>(module, "basis_estimator")
        .def(py::init([](const burst_layout& frame, py::handle design, std::size_t rx_antennas,
                         float noise_power) {
            return basis_estimator::make(frame, read_design(design), rx_antennas, noise_power);
        }));
    block_class<detector>(module, "detector")
        .def(
            py::init([](const frame_layout& frame, std::size_t rx_antennas, const std::string& kind,
                        unsigned max_iterations, float damping, std::size_t max_paths) {
                return detector::make(frame, rx_antennas,
                                      detector_named(kind, max_iterations, damping, max_paths));
            }))
        .def("set_max_iterations", &detector::set_max_iterations, unlocked())
        .def("set_damping", &detector::set_damping, unlocked())
        .def("mean_iterations", &detector::mean_iterations, "Of all frames so far.");
    py::class_<tap_detector, detector, gr::block, gr::basic_block, tap_detector::sptr>(
        module, "tap_detector")
        .def(py::init([](const burst_layout& frame, std::size_t rx_antennas,
                         const std::string& kind, unsigned max_iterations, float damping) {
            return tap_detector::make(frame, rx_antennas,
                                      detector_named(kind, max_iterations, damping, 1));
        }));
    block_class<packet_decoder>(module, "packet_decoder",
                                "The log-likelihood ratios of bursts to checked PDUs.")
        .def(py::init(&packet_decoder::make), "frame"_a = py::none())
        .def("counts", &packet_decoder::counts, unlocked(),
             "The headers and packets so far, by their fate.");

    block_class<ldpc_encoder>(module, "ldpc_encoder", "Words of bits to 5G NR LDPC code words.")
        .def(py::init(&ldpc_encoder::make), "plain_bits"_a, "coded_bits"_a, "graph"_a = py::none(),
             "redundancy_version"_a = 0);
    block_class<ldpc_decoder>(
        module, "ldpc_decoder",
        "The ratios ln P(1)/P(0) of 5G NR LDPC code words to their plain bits.")
        .def(py::init(&ldpc_decoder::make), "plain_bits"_a, "coded_bits"_a, "graph"_a = py::none(),
             "redundancy_version"_a = 0, "max_iterations"_a = 30)
        .def("failed_words", &ldpc_decoder::failed_words,
             "Those whose parity checks did not hold.");
}

} // namespace gr::cdds::bindings
