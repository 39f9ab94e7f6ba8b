// SPDX-License-Identifier: GPL-3.0-or-later
// The ledger, for results that come from several receivers or belong to several points.
#include "casters.h"

#include "dsp/modem/link_report.h"

namespace gr::cdds::bindings {

void bind_ledger(py::module_& module)
{
    using namespace py::literals;
    py::class_<dsp::ledger>(module, "Ledger", "Decides what is received, repeated or missing.")
        .def(py::init())
        .def("add", py::overload_cast<const dsp::burst_result&>(&dsp::ledger::add), "result"_a)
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
}

} // namespace gr::cdds::bindings
