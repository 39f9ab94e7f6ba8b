// SPDX-License-Identifier: GPL-3.0-or-later
// The stages of the paper's link, as blocks.
#include "casters.h"

#include "blocks/messages.h"

#include <gnuradio/cdds/receive_blocks.h>
#include <gnuradio/cdds/test_blocks.h>
#include <gnuradio/cdds/transmit_blocks.h>
#include <gnuradio/hier_block2.h>

namespace gr::cdds::bindings {
namespace {

using namespace py::literals;

/// Joins a hierarchical block's message port to the one of that name on a block inside it.
/// GNU Radio's own msg_connect makes the block own itself, so its buffers are never freed.
void connect_own_port(const gr::basic_block_sptr& outer, const gr::basic_block_sptr& inner,
                      const std::string& name, bool is_input)
{
    const auto hierarchy = std::dynamic_pointer_cast<gr::hier_block2>(outer);
    if (!hierarchy || !inner)
        throw py::type_error("give a hierarchical block, and a block inside it.");
    const gr::basic_block_sptr unowned(gr::basic_block_sptr(), outer.get());
    if (is_input) {
        hierarchy->message_port_register_hier_in(pmt::mp(name));
        hierarchy->msg_connect(unowned, name, inner, name);
    } else {
        hierarchy->message_port_register_hier_out(pmt::mp(name));
        hierarchy->msg_connect(inner, name, unowned, name);
    }
}

void bind_transmit_blocks(py::module_& module)
{
    block_class<mapper>(module, "mapper", "Bits, one in each byte, to Gray-coded symbols.")
        .def(py::init(&mapper::make), "frame"_a);
    block_class<pilot_inserter>(module, "pilot_inserter",
                                "Data symbols to frames with a pilot and a guard.")
        .def(py::init(&pilot_inserter::make), "frame"_a);
    block_class<modulator>(module, "modulator", "Frames of symbols to frames of time samples.")
        .def(py::init(&modulator::make), "frame"_a, "antennas"_a = 1);
    block_class<precoder>(module, "precoder",
                          "CDDS: one frame to a shifted frame for each antenna.")
        .def(py::init([](const frame_layout& frame, const std::string& domain, bool compensation) {
                 return precoder::make(frame, domain_named(domain), compensation);
             }),
             "frame"_a, "domain"_a = "time", "phase_compensation"_a = true)
        .def("steps", &precoder::steps, unlocked())
        .def("set_steps", &precoder::set_steps, "steps"_a, unlocked())
        .def("refused_messages", &precoder::refused_messages);
    block_class<prefix_adder>(module, "prefix_adder", "Frames to a sample stream with prefixes.")
        .def(py::init(&prefix_adder::make), "frame"_a, "antennas"_a = 1);
}

void bind_receive_blocks(py::module_& module)
{
    block_class<prefix_remover>(module, "prefix_remover",
                                "A sample stream of known timing to frames.")
        .def(py::init(&prefix_remover::make), "frame"_a, "antennas"_a = 1);
    block_class<demodulator>(module, "demodulator", "Frames of time samples to frames of symbols.")
        .def(py::init(&demodulator::make), "frame"_a, "antennas"_a = 1);
    block_class<threshold_estimator>(
        module, "threshold_estimator",
        "Demodulated frames to the paths and the noise that the pilot shows.")
        .def(py::init(&threshold_estimator::make), "frame"_a, "rx_antennas"_a = 1,
             "threshold"_a = 3);
    block_class<perfect_estimator>(module, "perfect_estimator",
                                   "The true channel, from a revealing emulator's tags.")
        .def(py::init(
                 [](const frame_layout& frame, std::size_t rx_antennas, const std::string& domain) {
                     return perfect_estimator::make(frame, rx_antennas, domain_named(domain));
                 }),
             "frame"_a, "rx_antennas"_a = 1, "domain"_a = "time");

    const detector_settings usual;
    block_class<detector>(
        module, "detector",
        "Demodulated frames and their estimate to bits and log-likelihood ratios.")
        .def(
            py::init([](const frame_layout& frame, std::size_t rx_antennas, const std::string& kind,
                        unsigned max_iterations, float damping, std::size_t max_paths) {
                return detector::make(frame, rx_antennas,
                                      detector_named(kind, max_iterations, damping, max_paths));
            }),
            "frame"_a, "rx_antennas"_a = 1, "kind"_a = "mp",
            "max_iterations"_a = usual.max_iterations, "damping"_a = usual.damping,
            "max_paths"_a = usual.max_paths)
        .def("mean_iterations", &detector::mean_iterations);
}

void bind_test_blocks(py::module_& module)
{
    block_class<bit_source>(module, "bit_source",
                            "Pseudo-random bits for a number of frames; 0 is for ever.")
        .def(py::init(&bit_source::make), "frame"_a, "frames"_a = 0, "seed"_a = 0);
    block_class<channel_emulator>(module, "channel_emulator",
                                  "A fading channel with noise, from Nt sample streams to Nr.")
        .def(py::init(&channel_emulator::make), "channel"_a, "snr_db"_a, "seed"_a = py::none(),
             "signal_power"_a = 1, "reveal"_a = false)
        .def("set_snr_db", &channel_emulator::set_snr_db, "snr_db"_a, unlocked())
        .def("set_speed_kmh", &channel_emulator::set_speed_kmh, "speed_kmh"_a, unlocked())
        .def("set_max_doppler_hz", &channel_emulator::set_max_doppler_hz, "max_doppler_hz"_a,
             unlocked());

    py::class_<error_counts>(module, "ErrorCounts")
        .def_readonly("frames", &error_counts::frames)
        .def_readonly("frame_errors", &error_counts::frame_errors)
        .def_readonly("bits", &error_counts::bits)
        .def_readonly("bit_errors", &error_counts::bit_errors)
        .def_readonly("squared_bit_errors", &error_counts::squared_bit_errors);
    block_class<error_counter>(module, "error_counter",
                               "Compares the bits sent with the bits received.")
        .def(py::init(&error_counter::make), "frame"_a)
        .def("counts", &error_counter::counts, unlocked())
        .def("reset", &error_counter::reset, unlocked());
}

} // namespace

void bind_blocks(py::module_& module)
{
    module.def("roomy_buffer_items", &roomy_buffer_items, "item_bytes"_a, "items_per_frame"_a);
    module.def("steps_from_pmt", &steps_from_pmt, "message"_a.none(false));
    module.def("connect_own_port", &connect_own_port);
    module.def("is_in_a_graph", [](const gr::basic_block_sptr& block) {
        return block.use_count() > 2; // Python's and this call's
    });
    bind_transmit_blocks(module);
    bind_receive_blocks(module);
    bind_test_blocks(module);
}

} // namespace gr::cdds::bindings
