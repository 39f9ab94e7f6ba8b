// SPDX-License-Identifier: GPL-3.0-or-later
// The stages of the paper's link, as blocks.
#include "casters.h"

#include "blocks/link.h"
#include "blocks/messages.h"
#include "blocks/receive_blocks.h"
#include "blocks/test_blocks.h"
#include "blocks/transmit_blocks.h"

#include <gnuradio/hier_block2.h>

#include <pybind11/functional.h>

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
        .def("steps", &precoder::steps, unlocked(), "Those in use.")
        .def("set_steps", &precoder::set_steps, "steps"_a, unlocked())
        .def("set_antennas_on", &precoder::set_antennas_on, "is_on"_a, unlocked(),
             "From the next frame, those that are on share the whole power.")
        .def("refused_messages", &precoder::refused_messages,
             "The messages whose steps did not fit.");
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
        .def(py::init(&threshold_estimator::make), "frame"_a, "rx_antennas"_a, "threshold"_a)
        .def("set_threshold", &threshold_estimator::set_threshold, "threshold"_a, unlocked());
    block_class<perfect_estimator>(module, "perfect_estimator",
                                   "The true channel, from the emulator's tags.")
        .def(py::init(
                 [](const frame_layout& frame, std::size_t rx_antennas, const std::string& domain) {
                     return perfect_estimator::make(frame, rx_antennas, domain_named(domain));
                 }),
             "frame"_a, "rx_antennas"_a = 1, "domain"_a = "time");
}

/// A BurstFrame's pattern goes in bursts of its most frames.
std::size_t burst_frames_of(const py::object& frame)
{
    if (!py::hasattr(frame, "data_indices"))
        throw py::type_error("frame = " + std::string(py::repr(frame)) + " is no frame.");
    return py::getattr(frame, "max_frames", py::int_(0)).cast<std::size_t>();
}

/// A slider gives floats.
std::size_t window_frames(double frames)
{
    dsp::require(dsp::in_range("window", frames, 0, 1e7) == std::floor(frames), "window = ", frames,
                 " is not a whole number of frames.");
    return std::size_t(frames);
}

void bind_test_blocks(py::module_& module)
{
    block_class<bit_source>(module, "bit_source",
                            "Pseudo-random bits for so many `frames`; 0 is for ever.")
        .def(py::init([](const py::object& frame, std::uint64_t frames, std::uint64_t seed) {
                 const std::size_t burst_frames = burst_frames_of(frame);
                 return bit_source::make(read_frame(frame), frames, seed, burst_frames);
             }),
             "frame"_a, "frames"_a = 0, "seed"_a = 0);
    block_class<channel_emulator>(
        module, "channel_emulator",
        "A fading channel with noise, from Nt sample streams to Nr. Without a `signal_power` it "
        "takes that of the transmitter that feeds it, or else 1.")
        .def(py::init(&channel_emulator::make), "channel"_a, "snr_db"_a, "seed"_a = py::none(),
             "signal_power"_a = py::none(), "reveal"_a = false)
        .def("follow_link", &channel_emulator::follow_link, "make_channel"_a,
             "When the graph starts, the channel becomes `make_channel(sample_rate_hz, size)`: the "
             "rate of the bursts that feed the block, and the size of its frames with known "
             "timing. Each is 0 on a link that has no such thing.")
        .def("set_snr_db", &channel_emulator::set_snr_db, "snr_db"_a, unlocked())
        .def("set_speed_kmh", &channel_emulator::set_speed_kmh, "speed_kmh"_a, unlocked())
        .def("set_max_doppler_hz", &channel_emulator::set_max_doppler_hz, "max_doppler_hz"_a,
             unlocked());

    py::class_<error_counts>(module, "ErrorCounts")
        .def_readonly("frames", &error_counts::frames)
        .def_readonly("frame_errors", &error_counts::frame_errors)
        .def_readonly("bits", &error_counts::bits)
        .def_readonly("bit_errors", &error_counts::bit_errors)
        .def_readonly("squared_bit_errors", &error_counts::squared_bit_errors)
        .def_readonly("missed_frames", &error_counts::missed_frames)
        .def_readonly("missed_bursts", &error_counts::missed_bursts)
        .def_readonly("unmatched_frames", &error_counts::unmatched_frames);
    block_class<error_counter>(
        module, "error_counter",
        "Counts bit errors: of one input against the pattern of a bit_source with this seed, "
        "or between two inputs. Its outputs are rates over `window` frames; 0 is all.")
        .def(py::init([](const py::object& frame, std::uint64_t seed, double window) {
                 const std::size_t burst_frames = burst_frames_of(frame);
                 const auto counter = error_counter::make(read_frame(frame), seed, burst_frames);
                 counter->set_window(window_frames(window));
                 return counter;
             }),
             "frame"_a, "seed"_a = 0, "window"_a = 0)
        .def(
            "set_window",
            [](error_counter& self, double frames) { self.set_window(window_frames(frames)); },
            "frames"_a, unlocked(), "The outputs are over so many `frames`; 0 is all.")
        .def("counts", &error_counter::counts, unlocked(),
             "The totals, with the attributes frames, frame_errors, bits, bit_errors, "
             "squared_bit_errors, missed_frames, missed_bursts and unmatched_frames.")
        .def("reset", &error_counter::reset, unlocked(), "Clears the counts, and keeps the lock.");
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
    module.def(
        "link_before",
        [](const gr::basic_block_sptr& block) {
            const auto link = link_before(dynamic_cast<gr::block&>(*block)).value_or(link_facts());
            return std::tuple(link.sample_rate_hz, link.known_frame_size(), link.signal_power);
        },
        py::arg("block").none(false),
        "For a block that has started: what follow_link() is told, and the signal's power.");
    bind_transmit_blocks(module);
    bind_receive_blocks(module);
    bind_test_blocks(module);
}

} // namespace gr::cdds::bindings
