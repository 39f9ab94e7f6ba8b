// SPDX-License-Identifier: GPL-3.0-or-later
// Python's Stages, as the stages that the burst modem calls. None gives an empty one.
#pragma once

#include "batch.h"

#include "blocks/packet/packet_blocks.h"

namespace gr::cdds::bindings {

/// A stage that any thread may copy, drop and, with the GIL, call.
class python_stage {
public:
    python_stage(const py::object& stage, stage_failure::sptr failure)
        : d_stage(new py::object(stage),
                  [](py::object* held) {
                      const py::gil_scoped_acquire gil;
                      delete held;
                  }),
          d_failure(std::move(failure))
    {
    }

    /// One that has failed gives zeros.
    template <class T, class... Arguments>
    void call_into(T* out, const shape& axes, Arguments&&... arguments) const
    {
        const py::object given =
            (*d_stage)(py::tuple(py::cast(axes)), std::forward<Arguments>(arguments)...);
        if (given.is_none()) {
            if (d_failure)
                d_failure->note(py::str(d_stage->attr("failure")));
            std::fill_n(out, element_count(axes), T());
            return;
        }
        const array<T> result = given;
        std::copy_n(result.data(), std::min(std::size_t(result.size()), element_count(axes)), out);
    }

private:
    std::shared_ptr<py::object> d_stage;
    stage_failure::sptr d_failure;
};

inline array<sample> stacked(const sample* const* rows, std::size_t count, std::size_t size)
{
    array<sample> all(shape{ count, size });
    for (std::size_t row = 0; row < count; ++row)
        std::copy_n(rows[row], size, all.mutable_data(row));
    return all;
}

inline dsp::own_precoder precoder_from(const py::object& given, const burst_layout& frame,
                                       const stage_failure::sptr& failure)
{
    if (given.is_none())
        return {};
    return [stage = python_stage(given, failure),
            axes = shape{ frame.steps.size(), frame.size }](const sample* samples, sample* out) {
        const py::gil_scoped_acquire gil;
        stage.call_into(out, axes, array<sample>(axes[1], samples));
    };
}

inline dsp::own_estimator estimator_from(const py::object& given, const burst_layout& frame,
                                         std::size_t antennas, const stage_failure::sptr& failure)
{
    if (given.is_none())
        return {};
    return [stage = python_stage(given, failure), antennas, size = frame.size](
               const dsp::found_burst& burst, std::size_t index, const sample* const* received,
               sample* estimates, std::size_t length) {
        const py::gil_scoped_acquire gil;
        py::list scales;
        for (std::size_t rx = 0; rx < antennas; ++rx)
            scales.append(burst.scale(rx));
        const py::tuple place =
            py::make_tuple(burst.measurements.sample, burst.measurements.carrier_offset_hz, index,
                           scales, py::make_tuple(burst.preamble.fraction, burst.preamble.drift));
        stage.call_into(estimates, { antennas, length }, stacked(received, antennas, size),
                        py::arg("place") = place);
    };
}

inline dsp::own_detector detector_from(const py::object& given, const burst_layout& frame,
                                       std::size_t antennas, const stage_failure::sptr& failure)
{
    if (given.is_none())
        return {};
    return [stage = python_stage(given, failure), antennas,
            size = frame.size](const sample* const* received, const sample* estimates,
                               std::size_t length, float* llr, std::size_t bits) {
        const py::gil_scoped_acquire gil;
        stage.call_into(llr, { bits }, stacked(received, antennas, size),
                        array<sample>(shape{ antennas, length }, estimates));
    };
}

} // namespace gr::cdds::bindings
