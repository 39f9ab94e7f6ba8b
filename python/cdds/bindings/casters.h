// SPDX-License-Identifier: GPL-3.0-or-later
// Python's Frame and Channel own the settings; C++ receives plain copies of what they derived.
#pragma once

#include <gnuradio/cdds/channel_model.h>
#include <gnuradio/cdds/detector_settings.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace gr::cdds::bindings {

template <class T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// The enumerator that `word` names; `words` lists them in their order.
template <class Enum>
Enum choose(const char* setting, const std::string& word, std::initializer_list<const char*> words)
{
    std::string choices;
    for (const char* const& each : words) {
        if (word == each)
            return Enum(&each - words.begin());
        choices += (choices.empty() ? "" : ", ") + std::string(each);
    }
    throw py::value_error(std::string(setting) + " = " + word + " is unknown: use one of " +
                          choices + ".");
}

inline shift_domain domain_named(const std::string& word)
{
    return choose<shift_domain>("domain", word, { "time", "modulation" });
}

inline detector_settings detector_named(const std::string& kind, unsigned max_iterations,
                                        float damping, std::size_t max_paths)
{
    return { choose<detector_kind>("detector", kind, { "mp", "ep", "ml" }), max_iterations, damping,
             max_paths };
}

frame_layout read_frame(py::handle frame);
channel_model read_channel(py::handle channel);

void bind_blocks(py::module_& module);
void bind_dsp(py::module_& module);

} // namespace gr::cdds::bindings

namespace pybind11::detail {

template <>
struct type_caster<gr::cdds::cell> {
    PYBIND11_TYPE_CASTER(gr::cdds::cell, const_name("tuple[int, int]"));
    bool load(handle source, bool convert)
    {
        make_caster<std::pair<int, int>> pair;
        if (!pair.load(source, convert))
            return false;
        std::tie(value.doppler, value.delay) = cast_op<std::pair<int, int>>(pair);
        return true;
    }
    static handle cast(gr::cdds::cell cell, return_value_policy, handle)
    {
        return pybind11::make_tuple(cell.doppler, cell.delay).release();
    }
};

template <>
struct type_caster<gr::cdds::frame_layout> {
    PYBIND11_TYPE_CASTER(gr::cdds::frame_layout, const_name("Frame"));
    bool load(handle source, bool)
    {
        if (!hasattr(source, "data_indices"))
            return false;
        value = gr::cdds::bindings::read_frame(source);
        return true;
    }
};

template <>
struct type_caster<gr::cdds::channel_model> {
    PYBIND11_TYPE_CASTER(gr::cdds::channel_model, const_name("Channel"));
    bool load(handle source, bool)
    {
        if (!hasattr(source, "path_models"))
            return false;
        value = gr::cdds::bindings::read_channel(source);
        return true;
    }
};

} // namespace pybind11::detail
