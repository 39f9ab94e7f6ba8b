// SPDX-License-Identifier: GPL-3.0-or-later
// Python's Frame and Channel own the settings; C++ receives plain copies of what they derived.
#pragma once

#include "dsp/burst_layout.h"

#include <gnuradio/cdds/channel_model.h>
#include "dsp/detector_settings.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace gr {
class basic_block;
class block;
} // namespace gr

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
    return { choose<detector_kind>("detector", kind, { "mp", "ep", "ml", "lmmse", "one-tap" }),
             max_iterations, damping, max_paths };
}

/// Bytes, text, or any array of single bytes.
inline std::string payload_from(const py::object& given)
{
    if (py::isinstance<py::str>(given) || py::isinstance<py::bytes>(given))
        return given.cast<std::string>();
    const py::memoryview view(given);
    if (view.attr("itemsize").cast<int>() != 1)
        throw py::value_error("a payload is an array of more than single bytes: use "
                              "astype(numpy.uint8), or tobytes().");
    return view.attr("tobytes")().cast<std::string>();
}

template <class Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

/// A call that waits for the block's lock must not keep Python blocks from running.
using unlocked = py::call_guard<py::gil_scoped_release>;

burst_layout read_burst_frame(py::handle frame);
basis_design read_design(py::handle design);
frame_layout read_frame(py::handle frame);
channel_model read_channel(py::handle channel);

void bind_air(py::module_& module);
void bind_baselines(py::module_& module);
void bind_blocks(py::module_& module);
void bind_burst_blocks(py::module_& module);
void bind_dsp(py::module_& module);
void bind_ledger(py::module_& module);
void bind_modem(py::module_& module);

} // namespace gr::cdds::bindings

namespace pybind11::detail {

template <>
struct type_caster<gr::cdds::cell> {
    PYBIND11_TYPE_CASTER(gr::cdds::cell, const_name("tuple[int, int]"));
    bool load(handle source, bool convert)
    {
        make_caster<std::pair<double, double>> pair; // a slider gives floats
        if (!pair.load(source, convert))
            return false;
        const auto [doppler, delay] = cast_op<std::pair<double, double>>(pair);
        for (const double part : { doppler, delay })
            if (!(std::abs(part) < 1e9) || part != std::floor(part))
                throw value_error("the step " + std::string(str(source)) +
                                  " is not two whole numbers.");
        value.doppler = int(doppler);
        value.delay = int(delay);
        return true;
    }
    static handle cast(gr::cdds::cell cell, return_value_policy, handle)
    {
        return pybind11::make_tuple(cell.doppler, cell.delay).release();
    }
};

/// Takes any object that has the attribute `Marker`, and reads it with `Read`.
template <class T, T (*Read)(handle), const char* Marker>
struct settings_caster {
    PYBIND11_TYPE_CASTER(T, const_name("object"));
    bool load(handle source, bool)
    {
        if (!hasattr(source, Marker))
            return false;
        value = Read(source);
        return true;
    }
};

inline constexpr char frame_marker[] = "data_indices";
inline constexpr char burst_marker[] = "preamble";
inline constexpr char channel_marker[] = "path_models";

template <>
struct type_caster<gr::cdds::frame_layout>
    : settings_caster<gr::cdds::frame_layout, gr::cdds::bindings::read_frame, frame_marker> {
    static constexpr auto name = const_name("Frame");
};

template <>
struct type_caster<gr::cdds::burst_layout>
    : settings_caster<gr::cdds::burst_layout, gr::cdds::bindings::read_burst_frame, burst_marker> {
    static constexpr auto name = const_name("BurstFrame");
};

template <>
struct type_caster<gr::cdds::channel_model>
    : settings_caster<gr::cdds::channel_model, gr::cdds::bindings::read_channel, channel_marker> {
    static constexpr auto name = const_name("Channel");
};

} // namespace pybind11::detail
