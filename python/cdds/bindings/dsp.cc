// SPDX-License-Identifier: GPL-3.0-or-later
// The stages of one frame, on arrays.
#include "batch.h"

#include "dsp/detection/detector.h"
#include "dsp/diversity/precoder.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/estimation/perfect_estimator.h"
#include "dsp/estimation/threshold_estimator.h"
#include "dsp/waveform/constellation.h"
#include "dsp/waveform/framing.h"

namespace gr::cdds::bindings {
namespace {

using namespace py::literals;
using samples = array<sample>;

struct modem_parts {
    dsp::constellation constellation;
    std::unique_ptr<dsp::waveform> waveform;
    dsp::prefixer prefixer;
};

void bind_frame_modem(py::module_& module)
{
    using modem = guarded<modem_parts>;
    py::class_<modem>(module, "Modem", "A frame's mapping, pilot, transform and prefix.")
        .def(py::init([](const frame_layout& frame) {
                 return modem{ frame,
                               { dsp::constellation(frame.bits_per_symbol),
                                 dsp::make_waveform(frame), dsp::prefixer(frame) } };
             }),
             "frame"_a)
        .def(
            "map",
            [](modem& self, const py::object& bits) {
                const std::size_t count = self.frame.data_indices.size();
                return self.map<sample>(
                    "bits", checked_bits(bits), { self.frame.data_bits() }, { count },
                    [&](auto in, auto out) { self.dsp.constellation.map(in, count, out); });
            },
            "bits"_a, "(..., data_bits) to (..., data_symbols)")
        .def(
            "insert_pilot",
            [](modem& self, const samples& data) {
                return self.map<sample>(
                    "data", data, { self.frame.data_indices.size() }, { self.frame.size },
                    [&](auto in, auto out) { dsp::insert_pilot(self.frame, in, out); });
            },
            "data"_a, "(..., data_symbols) to (..., size)")
        .def(
            "modulate",
            [](modem& self, const samples& symbols) {
                return self.map<sample>(
                    "symbols", symbols, { self.frame.size }, { self.frame.size },
                    [&](auto in, auto out) { self.dsp.waveform->modulate(in, out); });
            },
            "symbols"_a, "(..., size) to (..., size)")
        .def(
            "add_prefix",
            [](modem& self, const samples& frames) {
                return self.map<sample>("samples", frames, { self.frame.size },
                                        { self.frame.samples() },
                                        [&](auto in, auto out) { self.dsp.prefixer.add(in, out); });
            },
            "samples"_a, "(..., size) to (..., prefix + size)")
        .def(
            "demodulate",
            [](modem& self, const samples& frames) {
                return self.map<sample>(
                    "samples", frames, { self.frame.size }, { self.frame.size },
                    [&](auto in, auto out) { self.dsp.waveform->demodulate(in, out); });
            },
            "samples"_a, "(..., size), without the prefix, to (..., size)");
}

void bind_precoder(py::module_& module)
{
    using precoder = guarded<dsp::precoder>;
    py::class_<precoder>(module, "Precoder", "CDDS in the time or the modulation domain.")
        .def(py::init([](const frame_layout& frame, const std::string& domain, bool compensation) {
                 return precoder{ frame, { frame, domain_named(domain), compensation } };
             }),
             "frame"_a, "domain"_a = "time", "phase_compensation"_a = true)
        .def(
            "apply",
            [](precoder& self, const samples& frames) {
                const std::size_t size = self.frame.size, antennas = self.frame.steps.size();
                return self.map<sample>("frames", frames, { size }, { antennas, size },
                                        [&](auto in, auto out) {
                                            for (std::size_t tx = 0; tx < antennas; ++tx)
                                                self.dsp.apply(tx, in, out + tx * size);
                                        });
            },
            "frames"_a, "(..., size) to (..., tx_antennas, size)");
}

void bind_estimators(py::module_& module)
{
    using threshold = guarded<dsp::threshold_estimator>;
    py::class_<threshold>(module, "ThresholdEstimator")
        .def(py::init([](const frame_layout& frame, float level) {
            return threshold{ frame, { frame, level } };
        }))
        .def(
            "estimate",
            [](threshold& self, const samples& symbols) {
                return self.map<sample>("symbols", symbols, { self.frame.size },
                                        { dsp::path_estimate::length(self.frame) },
                                        [&](auto in, auto out) { self.dsp.estimate(in, out); });
            },
            "symbols"_a, "(..., size) to (..., estimate_length)");

    using basis = guarded<dsp::basis_estimator>;
    py::class_<basis>(module, "BasisEstimator")
        .def(py::init([](const burst_layout& frame, py::handle design, float noise_power) {
            return basis{ frame, { frame, read_design(design), noise_power } };
        }))
        .def(
            "estimate",
            [](basis& self, const samples& symbols) {
                const std::size_t length = self.dsp.estimate_length();
                return self.map_together<sample>("symbols", symbols, { self.frame.size },
                                                 { length },
                                                 [&](auto in, auto out, std::size_t frames) {
                                                     self.dsp.estimate(in, out, frames, length);
                                                 });
            },
            "symbols"_a, "(..., size) to (..., tap_estimate_length)");

    module.def(
        "perfect_estimate",
        [](const frame_layout& frame, const array<dsp::ray>& rays, double noise_power,
           std::size_t rx_antennas, const std::string& domain) {
            const dsp::perfect_estimator estimator(frame, rx_antennas, domain_named(domain));
            dsp::require(rays.ndim() > 0, "rays must be an array, as Emulator.rays() gives.");
            shape axes(rays.shape(), rays.shape() + rays.ndim() - 1);
            const std::size_t frames = element_count(axes),
                              count = std::size_t(rays.shape(rays.ndim() - 1)),
                              length = dsp::path_estimate::length(frame);
            axes.insert(axes.end(), { rx_antennas, length });
            samples estimate(axes);
            std::vector<dsp::ray> of_frame;
            for (std::size_t i = 0; i < frames; ++i) {
                of_frame.assign(rays.data() + i * count, rays.data() + (i + 1) * count);
                estimator.estimate(of_frame, 0, frame.steps, noise_power,
                                   estimate.mutable_data() + i * rx_antennas * length);
            }
            return estimate;
        },
        "frame"_a, "rays"_a, "noise_power"_a, "rx_antennas"_a = 1, "domain"_a = "time",
        "(..., rays), listed at the start of a frame's prefix, to (..., rx_antennas, "
        "estimate_length).");
}

template <bool ForTaps>
struct detector_parts {
    std::size_t rx_antennas;
    std::size_t estimate_length;
    std::unique_ptr<dsp::detector> detector;
};

template <class Detector>
array<float> detect(Detector& self, const samples& symbols, const samples& estimates, bool soft)
{
    const std::size_t antennas = self.dsp.rx_antennas, size = self.frame.size,
                      length = self.dsp.estimate_length;
    dsp::require(leading_axes("symbols", symbols, { antennas, size }) ==
                     leading_axes("estimates", estimates, { antennas, length }),
                 "symbols and estimates must hold the same number of frames.");
    const sample* estimate = estimates.data();
    return self.template map<float>(
        "symbols", symbols, { antennas, size }, { self.frame.data_bits() }, [&](auto in, auto llr) {
            std::array<const sample*, max_rx_antennas> frames{};
            for (std::size_t rx = 0; rx < antennas; ++rx)
                frames[rx] = in + rx * size;
            self.dsp.detector->detect(frames.data(), estimate, soft, llr);
            estimate += antennas * length;
        });
}

void bind_detectors(py::module_& module)
{
    constexpr const char* shapes = "(..., rx_antennas, size) and their estimates, (..., "
                                   "rx_antennas, length), to ln P(1)/P(0), (..., data_bits). "
                                   "Unless `soft`, ml gives only the signs, which is much faster.";
    using of_paths = guarded<detector_parts<false>>;
    py::class_<of_paths>(module, "Detector")
        .def(
            py::init([](const frame_layout& frame, std::size_t rx_antennas, const std::string& kind,
                        unsigned max_iterations, float damping, std::size_t max_paths) {
                const auto settings = detector_named(kind, max_iterations, damping, max_paths);
                return of_paths{ frame,
                                 { rx_antennas, dsp::path_estimate::length(frame),
                                   dsp::make_detector(frame, rx_antennas, settings) } };
            }))
        .def("detect", &detect<of_paths>, "symbols"_a, "estimates"_a, "soft"_a = true, shapes);

    using of_taps = guarded<detector_parts<true>>;
    py::class_<of_taps>(module, "TapDetector")
        .def(py::init([](const burst_layout& frame, std::size_t rx_antennas,
                         const std::string& kind, unsigned max_iterations, float damping) {
            const auto settings = detector_named(kind, max_iterations, damping, 1);
            return of_taps{ frame,
                            { rx_antennas, dsp::tap_estimate_length(frame),
                              dsp::make_tap_detector(frame, rx_antennas, settings) } };
        }))
        .def("detect", &detect<of_taps>, "symbols"_a, "estimates"_a, "soft"_a = true, shapes);
}

} // namespace

void bind_dsp(py::module_& module)
{
    bind_frame_modem(module);
    bind_precoder(module);
    bind_estimators(module);
    bind_detectors(module);
}

} // namespace gr::cdds::bindings
