// SPDX-License-Identifier: GPL-3.0-or-later
// What counts results, and what makes a copy of them.
#include "casters.h"

#include "dsp/modem/link_report.h"
#include "dsp/modem/reassembly.h"

namespace gr::cdds::bindings {

void bind_ledger(py::module_& module)
{
    using namespace py::literals;
    py::class_<dsp::ledger>(module, "Ledger", "Decides what is received, repeated or missing.")
        .def(py::init<bool>(), "hears_the_start"_a = false)
        .def(
            "add",
            [](dsp::ledger& self, const dsp::burst_result& result) {
                self.add(result);
                return self.packets_lost();
            },
            "result"_a, "Returns the packets that are lost so far.")
        .def("arrived", &dsp::ledger::arrived, "packets"_a)
        .def(
            "counts",
            [](const dsp::ledger& self, std::optional<std::uint64_t> packets_sent) {
                const dsp::packet_counts counts = self.counts(packets_sent);
                py::dict values;
                for (const auto& [name, value] : dsp::fields_of(counts))
                    values[name] = value;
                values["missing_ranges"] = counts.missing_ranges;
                return values;
            },
            "packets_sent"_a = py::none());

    py::class_<dsp::reassembly>(module, "Reassembly")
        .def(py::init<bool>(), "can_reorder"_a)
        .def(
            "take",
            [](dsp::reassembly& self, const dsp::burst_result& result) {
                std::vector<py::bytes> payloads;
                for (const dsp::received_packet& each : result.packets)
                    if (each.is_intact && self.takes(each, result.stream.has_value()))
                        payloads.emplace_back(reinterpret_cast<const char*>(each.payload.data()),
                                              each.payload.size());
                return payloads;
            },
            "result"_a)
        .def("missing", &dsp::reassembly::missing)
        .def("files", &dsp::reassembly::files)
        .def("is_whole", &dsp::reassembly::is_whole, "packets_sent"_a = py::none())
        .def("spans_to_reorder", &dsp::reassembly::spans_to_reorder);
}

} // namespace gr::cdds::bindings
