// SPDX-License-Identifier: GPL-3.0-or-later
// Python's StageRunners, as the stages that the burst modem calls. None gives an empty one.
#pragma once

#include "batch.h"

#include "dsp/modem/burst_decoder.h"
#include "dsp/modem/burst_transmitter.h"

namespace gr::cdds::bindings {

/// A Python object that any thread may copy and drop.
inline std::shared_ptr<py::object> for_any_thread(const py::object& runner)
{
    return { new py::object(runner), [](py::object* held) {
                const py::gil_scoped_acquire gil;
                delete held;
            } };
}

template <class T, class... Arguments>
void call_into(T* out, const shape& axes, const py::object& runner, Arguments&&... arguments)
{
    const array<T> result =
        runner(py::tuple(py::cast(axes)), std::forward<Arguments>(arguments)...);
    std::copy_n(result.data(), std::min(std::size_t(result.size()), element_count(axes)), out);
}

inline array<sample> stacked(const sample* const* rows, std::size_t count, std::size_t size)
{
    array<sample> all(shape{ count, size });
    for (std::size_t row = 0; row < count; ++row)
        std::copy_n(rows[row], size, all.mutable_data(row));
    return all;
}

inline dsp::own_precoder precoder_from(const py::object& given, const burst_layout& frame)
{
    if (given.is_none())
        return {};
    return [runner = for_any_thread(given),
            axes = shape{ frame.steps.size(), frame.size }](const sample* samples, sample* out) {
        const py::gil_scoped_acquire gil;
        call_into(out, axes, *runner, array<sample>(axes[1], samples));
    };
}

inline dsp::own_estimator estimator_from(const py::object& given, const burst_layout& frame,
                                         std::size_t antennas)
{
    if (given.is_none())
        return {};
    return [runner = for_any_thread(given), antennas, size = frame.size](
               const dsp::found_burst& burst, std::size_t index, const sample* const* received,
               sample* estimates, std::size_t length) {
        const py::gil_scoped_acquire gil;
        py::list scales;
        for (std::size_t rx = 0; rx < antennas; ++rx)
            scales.append(burst.scale(rx));
        const py::tuple place = py::make_tuple(burst.measurements.sample,
                                               burst.measurements.carrier_offset_hz, index, scales);
        call_into(estimates, { antennas, length }, *runner, stacked(received, antennas, size),
                  py::arg("place") = place);
    };
}

inline dsp::own_detector detector_from(const py::object& given, const burst_layout& frame,
                                       std::size_t antennas)
{
    if (given.is_none())
        return {};
    return [runner = for_any_thread(given), antennas,
            size = frame.size](const sample* const* received, const sample* estimates,
                               std::size_t length, float* llr, std::size_t bits) {
        const py::gil_scoped_acquire gil;
        call_into(llr, { bits }, *runner, stacked(received, antennas, size),
                  array<sample>(shape{ antennas, length }, estimates));
    };
}

} // namespace gr::cdds::bindings
