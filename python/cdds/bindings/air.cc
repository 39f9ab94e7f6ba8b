// SPDX-License-Identifier: GPL-3.0-or-later
// The emulator on arrays, and the radio faults both on arrays and as a block.
#include "batch.h"

#include "dsp/channel/emulator.h"
#include "dsp/channel/faults.h"
#include "dsp/random.h"

#include <gnuradio/cdds/burst_blocks.h>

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

/// Gives the class the constructor that the block and the array form share.
template <class Class, class Make>
Class with_fault_arguments(Class&& bound, Make make)
{
    using list = std::optional<std::vector<double>>;
    return bound.def(
        py::init([make](std::size_t antennas, double sample_rate_hz, list gains, list skew_samples,
                        double clip_level, double clock_ppm, double carrier_offset_hz,
                        double linewidth_hz, double iq_gain_db, double iq_phase_degrees, sample dc,
                        std::optional<std::uint64_t> seed, double pulse_level, double pulse_us,
                        double pulse_rate_hz, double neighbour_level, double neighbour_offset_hz,
                        double neighbour_bandwidth_hz, double drift_hz_per_second) {
            dsp::require(antennas >= 1 && antennas <= max_tx_antennas &&
                             (!gains || gains->size() == antennas),
                         "give 1 to 8 antennas, and a gain for each or for none.");
            return make({ sample_rate_hz,
                          clip_level,
                          gains.value_or(std::vector(antennas, 1.0)),
                          skew_samples.value_or(std::vector(antennas, 0.0)),
                          clock_ppm,
                          carrier_offset_hz,
                          drift_hz_per_second,
                          linewidth_hz,
                          { pulse_level, pulse_us * 1e-6, pulse_rate_hz, neighbour_level,
                            neighbour_offset_hz, neighbour_bandwidth_hz },
                          iq_gain_db,
                          iq_phase_degrees,
                          dc },
                        seed ? *seed : dsp::fresh_seed());
        }),
        "antennas"_a, "sample_rate_hz"_a, py::kw_only(), "gains"_a = py::none(),
        "skew_samples"_a = py::none(), "clip_level"_a = 0, "clock_ppm"_a = 0,
        "carrier_offset_hz"_a = 0, "linewidth_hz"_a = 0, "iq_gain_db"_a = 0,
        "iq_phase_degrees"_a = 0, "dc"_a = 0, "seed"_a = py::none(), "pulse_level"_a = 0,
        "pulse_us"_a = 10, "pulse_rate_hz"_a = 100, "neighbour_level"_a = 0,
        "neighbour_offset_hz"_a = 0, "neighbour_bandwidth_hz"_a = 1e6, "drift_hz_per_second"_a = 0);
}

} // namespace

void bind_air(py::module_& module)
{
    bind_emulator(module);
    constexpr const char* purpose =
        "What a radio does to sample streams. `gains` (amplitudes) and `skew_samples` have an "
        "entry for each antenna; a `clip_level` of 0 is no limit.";
    with_fault_arguments(block_class<radio_faults>(module, "radio_faults", purpose),
                         &radio_faults::make);
    with_fault_arguments(py::class_<array_faults>(module, "RadioFaults", purpose),
                         [](const fault_settings& settings, std::uint64_t seed) {
                             return array_faults{ settings.gains.size(), { settings, seed } };
                         })
        .def("process", &array_faults::process, "samples"_a,
             "(antennas, n) to about as many. Each call goes on where the last one ended.");
}

} // namespace gr::cdds::bindings
