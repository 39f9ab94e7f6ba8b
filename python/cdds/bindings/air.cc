// SPDX-License-Identifier: GPL-3.0-or-later
// The emulator on arrays, and the radio faults both on arrays and as a block.
#include "batch.h"

#include "dsp/channel/emulator.h"
#include "dsp/channel/faults.h"
#include "dsp/random.h"
#include "blocks/test_blocks.h"

#include <pybind11/functional.h>

namespace gr::cdds::bindings {
namespace {

using namespace py::literals;
using samples = array<sample>;

struct emulator {
    dsp::emulator dsp;
    std::unique_ptr<std::mutex> mutex = std::make_unique<std::mutex>();

    /// If there is a list, it gets the rays at the start of each period.
    samples process(const samples& in, std::size_t period, std::vector<dsp::ray>* list)
    {
        const channel_model& model = dsp.model();
        const std::size_t count = antenna_samples(in, model.tx_antennas);
        samples out(shape{ model.rx_antennas, count });
        sample* const first_out = out.mutable_data();
        {
            const py::gil_scoped_release release;
            const std::lock_guard lock(*mutex);
            std::vector<dsp::ray> rays;
            for (std::size_t done = 0; done < count; done += std::min(period, count)) {
                const auto from = rows_of(in.data() + done, model.tx_antennas, count);
                const auto to = rows_of(first_out + done, model.rx_antennas, count);
                if (list) {
                    dsp.list_rays(rays);
                    list->insert(list->end(), rays.begin(), rays.end());
                }
                dsp.process(from.data(), to.data(), std::min(period, count));
            }
        }
        return out;
    }
};

void bind_emulator(py::module_& module)
{
    const auto setter = [](void (dsp::emulator::*set)(double)) {
        return [set](emulator& self, double value) {
            const std::lock_guard lock(*self.mutex);
            (self.dsp.*set)(value);
        };
    };
    PYBIND11_NUMPY_DTYPE(dsp::ray, tx, rx, delay_samples, doppler_cycles_per_sample, gain);
    py::class_<emulator>(module, "Emulator",
                         "A fading channel with noise. Each call goes on where the last one ended.")
        .def(py::init([](const channel_model& channel, double snr_db,
                         std::optional<std::uint64_t> seed, double signal_power) {
                 return emulator{ { channel, snr_db, signal_power,
                                    seed ? *seed : dsp::fresh_seed() } };
             }),
             "channel"_a, "snr_db"_a, "seed"_a = py::none(), "signal_power"_a = 1)
        .def(
            "process",
            [](emulator& self, const samples& in) { return self.process(in, SIZE_MAX, nullptr); },
            "samples"_a, "(tx_antennas, n) to (rx_antennas, n)")
        .def(
            "reveal",
            [](emulator& self, const samples& in, std::size_t period) {
                dsp::require(period > 0 && in.ndim() == 2 && in.shape(1) > 0 &&
                                 std::size_t(in.shape(1)) % period == 0,
                             "samples must hold one or more whole periods for each antenna.");
                std::vector<dsp::ray> rays;
                const samples out = self.process(in, period, &rays);
                const std::size_t periods = std::size_t(in.shape(1)) / period;
                return py::make_tuple(
                    out,
                    py::array_t<dsp::ray>(shape{ periods, rays.size() / periods }, rays.data()));
            },
            "samples"_a, "period"_a,
            "As process(), and also the rays at the start of each period, (periods, rays).")
        .def(
            "rays",
            [](emulator& self) {
                std::vector<dsp::ray> rays;
                {
                    const std::lock_guard lock(*self.mutex);
                    self.dsp.list_rays(rays);
                }
                return py::array_t<dsp::ray>(py::ssize_t(rays.size()), rays.data());
            },
            "The true channel from the next sample until the next draw.")
        .def(
            "redraw",
            [](emulator& self) {
                const std::lock_guard lock(*self.mutex);
                self.dsp.redraw();
            },
            "The next sample starts a new draw of the channel.")
        .def("set_snr_db", setter(&dsp::emulator::set_snr_db), "snr_db"_a)
        .def("set_speed_kmh", setter(&dsp::emulator::set_speed_kmh), "speed_kmh"_a)
        .def("set_max_doppler_hz", setter(&dsp::emulator::set_max_doppler_hz), "max_doppler_hz"_a);
}

struct array_faults {
    std::size_t antennas;
    dsp::faults dsp;
    std::unique_ptr<std::mutex> mutex = std::make_unique<std::mutex>();

    py::object process(const samples& in)
    {
        // A fast clock adds samples.
        const std::size_t count = antenna_samples(in, antennas), room = count + count / 4096 + 64;
        samples out(shape{ antennas, room });
        sample* const first_out = out.mutable_data();
        std::size_t used = 0, made = 0;
        {
            const py::gil_scoped_release release;
            const std::lock_guard lock(*mutex);
            for (std::size_t moved = 1; moved;) {
                moved = dsp.push(rows_of(in.data() + used, antennas, count).data(), count - used);
                used += moved;
                const std::size_t given =
                    dsp.pull(rows_of(first_out + made, antennas, room).data(), room - made);
                made += given;
                moved += given;
            }
        }
        return out[py::make_tuple(py::ellipsis(), py::slice(0, py::ssize_t(made), 1))];
    }
};

struct fault_name {
    const char* name;
    double fault_settings::*number;
};

constexpr fault_name fault_names[] = {
    { "clip_level", &fault_settings::clip_level },
    { "saturation_level", &fault_settings::saturation_level },
    { "gains", nullptr },
    { "skew_samples", nullptr },
    { "clock_ppm", &fault_settings::clock_ppm },
    { "carrier_offset_hz", &fault_settings::carrier_offset_hz },
    { "drift_hz_per_second", &fault_settings::drift_hz_per_second },
    { "linewidth_hz", &fault_settings::linewidth_hz },
    { "pulse_level", &fault_settings::pulse_level },
    { "pulse_us", &fault_settings::pulse_us },
    { "pulse_rate_hz", &fault_settings::pulse_rate_hz },
    { "neighbour_level", &fault_settings::neighbour_level },
    { "neighbour_offset_hz", &fault_settings::neighbour_offset_hz },
    { "neighbour_bandwidth_hz", &fault_settings::neighbour_bandwidth_hz },
    { "iq_gain_db", &fault_settings::iq_gain_db },
    { "iq_phase_degrees", &fault_settings::iq_phase_degrees },
    { "dc", nullptr },
};

fault_settings with_faults(fault_settings settings, const py::dict& faults)
{
    using list = std::optional<std::vector<double>>;
    const std::size_t antennas = settings.gains.size();
    for (const auto& [key, value] : faults) {
        const std::string name = py::str(key);
        const auto number = fault_names[dsp::index_named("fault", name, fault_names)].number;
        try {
            if (number)
                settings.*number = value.cast<double>();
            else if (name == "gains")
                settings.gains = value.cast<list>().value_or(std::vector(antennas, 1.0));
            else if (name == "skew_samples")
                settings.skew_samples = value.cast<list>().value_or(std::vector(antennas, 0.0));
            else
                settings.dc = value.cast<sample>();
        } catch (const py::cast_error&) {
            throw py::type_error(name + " = " + std::string(py::repr(value)) + " is not " +
                                 (number || name == "dc" ? "a number." : "a list of numbers."));
        }
    }
    dsp::require(settings.gains.size() == antennas, "gains has ", settings.gains.size(),
                 " entries: give one for each of the ", antennas, " antennas.");
    return settings;
}

/// Gives the class the constructor that the block and the array form share.
template <class Class, class Make>
Class with_fault_arguments(Class&& bound, Make make)
{
    return bound.def(py::init([make](std::size_t antennas, double sample_rate_hz,
                                     std::optional<std::uint64_t> seed, const py::kwargs& faults) {
                         fault_settings none;
                         none.sample_rate_hz = sample_rate_hz;
                         none.gains.assign(dsp::in_range("antennas", antennas, 1, max_tx_antennas),
                                           1);
                         none.skew_samples.assign(antennas, 0);
                         return make(with_faults(none, faults), seed ? *seed : dsp::fresh_seed());
                     }),
                     "antennas"_a, "sample_rate_hz"_a, "seed"_a = py::none());
}

} // namespace

void bind_air(py::module_& module)
{
    bind_emulator(module);
    constexpr const char* purpose =
        R"(What a radio does to sample streams. A level is a magnitude, and 0 is none.

Args:
    kwargs: faults by their names. They act in the order of the constructor's list.
    clip_level: the largest magnitude.
    saturation_level: the magnitude that a smooth amplifier nears.
    gains, skew_samples: an amplitude and a delay for each antenna.
    clock_ppm: the output's clock is this much faster, within 200.
    carrier_offset_hz, drift_hz_per_second, linewidth_hz: of the oscillator of all antennas.
    pulse_level, pulse_us, pulse_rate_hz: pulses of white noise; by default 10 us, 100 a second.
    neighbour_level, neighbour_offset_hz, neighbour_bandwidth_hz: noise in a band of its own, by
        default 1 MHz wide.
    iq_gain_db, iq_phase_degrees: the errors of the quadrature branch.
    dc: a complex constant that is added.
)";
    with_fault_arguments(block_class<radio_faults>(module, "radio_faults", purpose),
                         &radio_faults::make)
        .def("follow_link", &radio_faults::follow_link, "make_rate_hz"_a,
             "As the emulator's: `make_rate_hz` gives the sample rate.")
        .def(
            "set_faults",
            [](radio_faults& self, const py::kwargs& faults) {
                self.set_settings(with_faults(self.settings(), faults));
            },
            "Changes the faults that are named, at once.");
    with_fault_arguments(py::class_<array_faults>(module, "RadioFaults", purpose),
                         [](const fault_settings& settings, std::uint64_t seed) {
                             return array_faults{ settings.gains.size(), { settings, seed } };
                         })
        .def("process", &array_faults::process, "samples"_a,
             "(antennas, n) to about as many. Each call goes on where the last one ended.");
}

} // namespace gr::cdds::bindings
