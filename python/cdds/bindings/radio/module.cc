// SPDX-License-Identifier: GPL-3.0-or-later
// A module of its own, so that only a radio's user loads UHD.
#include "../casters.h"
#include "blocks/radio/radio_blocks.h"
#include <gnuradio/uhd/usrp_source.h>
#include <uhd/device.hpp>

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
            const auto usrp = std::dynamic_pointer_cast<gr::uhd::usrp_block>(block);
            return usrp ? usrp->get_mboard_sensor(name).value : "";
        },
        unlocked());

    py::class_<radio_state, std::shared_ptr<radio_state>>(module, "RadioState")
        .def(py::init([](const gr::basic_block_sptr& block, double sample_rate_hz) {
            const auto usrp = std::dynamic_pointer_cast<gr::uhd::usrp_block>(block);
            if (!usrp)
                throw py::type_error("give a usrp_sink or a usrp_source.");
            return std::make_shared<radio_state>(sample_rate_hz, [device = usrp->get_device()] {
                return device->get_time_now().get_real_secs();
            });
        }))
        .def("control_stream",
             [](radio_state& self, const gr::basic_block_sptr& block, double patience_seconds) {
                 const auto source = std::dynamic_pointer_cast<gr::uhd::usrp_source>(block);
                 if (!source)
                     throw py::type_error("give a usrp_source.");
                 self.stream_patience_seconds = patience_seconds;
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
