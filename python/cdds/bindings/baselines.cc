// SPDX-License-Identifier: GPL-3.0-or-later
// The codes on arrays, and the detector that the simulated baselines need.
#include "batch.h"

#include "dsp/coding/convolutional_code.h"
#include "dsp/coding/ldpc_decoder.h"
#include "dsp/detection/matrix_detector.h"

namespace gr::cdds::bindings {
namespace {

using bytes = array<std::uint8_t>;

bytes detect_matrix(const array<sample>& received, const array<std::uint32_t>& cells,
                    const array<sample>& values, unsigned bits_per_symbol, const std::string& kind,
                    unsigned max_iterations, float damping)
{
    dsp::require(received.ndim() == 2 && cells.ndim() == 3 && values.ndim() == 4 &&
                     received.shape(0) == cells.shape(0) &&
                     std::equal(cells.shape(), cells.shape() + 3, values.shape()),
                 "give (frames, cells), (frames, groups, edges) and (frames, groups, edges, 1 or "
                 "2).");
    const shape axes(values.shape(), values.shape() + 4);
    const dsp::matrix_shape matrix{ std::size_t(received.shape(1)), axes[1], axes[3], axes[2],
                                    bits_per_symbol };
    const std::size_t edges = matrix.groups * matrix.edges;
    const std::uint32_t* indices = cells.data();
    std::uint32_t last_cell = 0;
    for (std::size_t i = 0; i < axes[0] * edges; ++i)
        last_cell = std::max(last_cell, indices[i]);
    dsp::require(last_cell < matrix.cells, "cell ", last_cell, " was not received.");

    const auto detector =
        dsp::make_matrix_detector(matrix, detector_named(kind, max_iterations, damping, 1));
    bytes bits(shape{ axes[0], matrix.bits() });
    std::uint8_t* out = bits.mutable_data();
    {
        const py::gil_scoped_release release;
        for (std::size_t frame = 0; frame < axes[0]; ++frame)
            detector->detect(received.data() + frame * matrix.cells, indices + frame * edges,
                             values.data() + frame * edges * matrix.group_size,
                             out + frame * matrix.bits());
    }
    return bits;
}

struct code_parts {
    code_rate rate;
    std::size_t word_bytes;
    dsp::convolutional_code code;

    std::size_t word_bits() const { return code.coded_bits(word_bytes, rate); }
};

void bind_ldpc(py::module_& module)
{
    using namespace py::literals;
    using code = guarded<dsp::ldpc_decoder>;
    const auto of_shape = [](auto field) {
        return [field](code& self) { return self.dsp.code().shape.*field; };
    };
    py::class_<code>(module, "LdpcCode", "One code block of 5G NR, with its rate matching.")
        .def(py::init([](std::size_t plain_bits, std::size_t coded_bits,
                         std::optional<unsigned> graph, unsigned redundancy_version) {
                 code made{ {}, dsp::ldpc_decoder() };
                 made.dsp.start(
                     dsp::ldpc_shape_for(plain_bits, coded_bits, graph, redundancy_version));
                 return made;
             }),
             "plain_bits"_a, "coded_bits"_a, "graph"_a = py::none(), "redundancy_version"_a = 0)
        .def_property_readonly("graph", of_shape(&dsp::ldpc_shape::graph))
        .def_property_readonly("plain_bits", of_shape(&dsp::ldpc_shape::plain_bits))
        .def_property_readonly("coded_bits", of_shape(&dsp::ldpc_shape::coded_bits))
        .def(
            "encode",
            [](code& self, const py::object& bits) {
                dsp::ldpc_code& own = self.dsp.code();
                return self.map<std::uint8_t>("bits", checked_bits(bits), { own.shape.plain_bits },
                                              { own.shape.coded_bits },
                                              [&](auto in, auto out) { own.encode(in, out); });
            },
            "bits"_a, "(..., plain_bits) to (..., coded_bits)")
        .def(
            "decode",
            [](code& self, const array<float>& llr, unsigned max_iterations) {
                dsp::in_range("max_iterations", max_iterations, 1, 1000);
                const dsp::ldpc_shape own = self.dsp.code().shape;
                return self.map<std::uint8_t>(
                    "llr", llr, { own.coded_bits }, { own.plain_bits },
                    [&](auto in, auto out) { self.dsp.decode_alone(in, max_iterations, out); });
            },
            "llr"_a, "max_iterations"_a = dsp::ldpc_decoder::usual_iterations,
            "ln P(1)/P(0), (..., coded_bits), to (..., plain_bits)");
}

} // namespace

void bind_baselines(py::module_& module)
{
    using namespace py::literals;
    bind_ldpc(module);
    const detector_settings usual;
    module.def("detect_matrix", &detect_matrix, "received"_a, "cells"_a, "values"_a,
               "bits_per_symbol"_a, "kind"_a, "max_iterations"_a = usual.max_iterations,
               "damping"_a = usual.damping,
               "The bits of x in y = H x + noise of power 1. Member g of group n reaches "
               "cells[n, e] with the factor values[n, e, g].");

    using code = guarded<code_parts>;
    py::class_<code>(module, "ConvolutionalCode", "Format 1's code and interleaver.")
        .def(py::init([](const std::string& rate, std::size_t word_bytes) {
            dsp::in_range("a word's length", word_bytes, 1, dsp::convolutional_code::max_bytes);
            return code{ {}, { dsp::code_named(rate), word_bytes, {} } };
        }))
        .def_property_readonly("word_bits", [](const code& self) { return self.dsp.word_bits(); })
        .def("encode",
             [](code& self, const bytes& words) {
                 code_parts& parts = self.dsp;
                 return self.map<std::uint8_t>("words", words, { parts.word_bytes },
                                               { parts.word_bits() }, [&](auto in, auto out) {
                                                   parts.code.encode(in, parts.word_bytes,
                                                                     parts.rate, out);
                                               });
             })
        .def("decode", [](code& self, const array<float>& llr) {
            code_parts& parts = self.dsp;
            return self.map<std::uint8_t>(
                "llr", llr, { parts.word_bits() }, { parts.word_bytes }, [&](auto in, auto out) {
                    parts.code.decode(in, parts.word_bytes, parts.rate, out);
                });
        });
}

} // namespace gr::cdds::bindings
