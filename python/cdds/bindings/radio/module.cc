// SPDX-License-Identifier: GPL-3.0-or-later
// A module of its own, so that only a radio's user loads UHD.
#include "../casters.h"
#include "blocks/radio/radio_blocks.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/uhd/usrp_sink.h>
#include <gnuradio/uhd/usrp_source.h>
#include <uhd/device.hpp>

namespace {

template <class Block>
std::shared_ptr<Block> as(const gr::basic_block_sptr& block)
{
    if (const auto cast = std::dynamic_pointer_cast<Block>(block))
        return cast;
    throw pybind11::type_error("give a usrp_sink or a usrp_source.");
}

void take_time_from(gr::cdds::radio_state& radio, gr::uhd::usrp_block& usrp)
{
    radio.sample_rate_hz = usrp.get_samp_rate();
    radio.device_seconds = [device = usrp.get_device()] {
        return device->get_time_now().get_real_secs();
    };
}

/// The first that `block` feeds, also through others.
std::shared_ptr<gr::uhd::usrp_sink> sink_behind(const gr::block& block)
{
    for (int port = 0; port < block.detail()->noutputs(); ++port)
        for (std::size_t n = 0; n < block.detail()->output(port)->nreaders(); ++n) {
            const gr::block_sptr next = block.detail()->output(port)->reader(n)->link();
            auto sink = std::dynamic_pointer_cast<gr::uhd::usrp_sink>(next);
            if (sink || (sink = sink_behind(*next)))
                return sink;
        }
    return nullptr;
}

} // namespace

PYBIND11_MODULE(_radio, module)
{
    using namespace gr::cdds;
    using namespace gr::cdds::bindings;
    py::module_::import("gnuradio.uhd");

    module.def(
        "find_devices",
        [](const std::string& arguments) {
            std::vector<std::map<std::string, std::string>> found;
            for (const auto& address : uhd::device::find(arguments, uhd::device::USRP)) {
                auto& fields = found.emplace_back();
                for (const std::string& key : address.keys())
                    fields[key] = address[key];
            }
            return found;
        },
        unlocked());

    // gr-uhd's own binding of a sensor gives no text.
    module.def(
        "read_sensor",
        [](const gr::basic_block_sptr& block, const std::string& name) {
            return as<gr::uhd::usrp_block>(block)->get_mboard_sensor(name).value;
        },
        unlocked());

    py::class_<radio_state, std::shared_ptr<radio_state>>(module, "RadioState")
        .def(py::init([](const gr::basic_block_sptr& block, std::size_t sinks, bool is_live) {
            auto radio = std::make_shared<radio_state>();
            take_time_from(*radio, *as<gr::uhd::usrp_block>(block));
            radio->sinks = sinks;
            radio->is_live = is_live;
            return radio;
        }))
        .def(py::init([] { // of a sink that the user sets up
            auto radio = std::make_shared<radio_state>();
            radio->find_sink = [&self = *radio](gr::block& timer) {
                const auto sink = sink_behind(timer);
                if (!sink)
                    throw std::runtime_error(
                        "the Burst Timer feeds no UHD USRP Sink, whose time it needs");
                take_time_from(self, *sink);
            };
            return radio;
        }))
        .def("failure",
             [](radio_state& self) {
                 const std::lock_guard lock(self.mutex);
                 return std::pair(self.failed_device, self.failure);
             })
        .def("control_stream", [](radio_state& self, const gr::basic_block_sptr& block) {
            const auto source = as<gr::uhd::usrp_source>(block);
            self.start_stream = [source] {
                source->issue_stream_cmd(uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS);
                uhd::stream_cmd_t command(uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS);
                command.stream_now = false; // several channels align only at a given time
                command.time_spec = source->get_time_now() + 0.1;
                source->issue_stream_cmd(command);
            };
        });
    const auto state = py::arg("radio").none(false);
    using py::arg;
    block_class<radio_guard>(module, "radio_guard")
        .def(py::init([](std::shared_ptr<radio_state> radio, const gr::basic_block_sptr& block,
                         std::size_t device) {
                 const auto usrp = as<gr::uhd::usrp_block>(block);
                 return radio_guard::make(std::move(radio), usrp, device,
                                          [usrp] { usrp->get_time_now(); });
             }),
             state, arg("guarded"), arg("device"));
    block_class<burst_timer>(module, "burst_timer")
        .def(py::init(&burst_timer::make), state, arg("antennas"), arg("lead_seconds"))
        .def("counts", &burst_timer::counts);
    block_class<tx_fault_counter>(module, "tx_fault_counter")
        .def(py::init(&tx_fault_counter::make), state)
        .def("counts", &tx_fault_counter::counts, unlocked());
    block_class<rx_watch>(module, "rx_watch")
        .def(py::init(&rx_watch::make), state, arg("channels"), arg("antennas"), arg("samples"),
             arg("follows_transmitter"))
        .def("counts", &rx_watch::counts);
}
