// SPDX-License-Identifier: GPL-3.0-or-later
// Drives a DSP class over the leading axes of numpy arrays, without the GIL.
#pragma once

#include "casters.h"

#include "dsp/common.h"

#include <array>
#include <mutex>

namespace gr::cdds::bindings {

using shape = std::vector<std::size_t>;

/// The axes of `values` before its last ones, which must be `item`.
inline shape leading_axes(const char* name, const py::array& values, const shape& item)
{
    shape axes(values.shape(), values.shape() + values.ndim());
    if (axes.size() < item.size() || !std::equal(item.rbegin(), item.rend(), axes.rbegin())) {
        std::string wanted = "(...";
        for (const std::size_t length : item)
            wanted += ", " + std::to_string(length);
        throw py::value_error(std::string(name) + " has the shape " +
                              std::string(py::str(values.attr("shape"))) + ": give " + wanted +
                              ").");
    }
    axes.resize(axes.size() - item.size());
    return axes;
}

/// Refuses other values than 0 and 1, which a cast would turn into bits unseen.
inline array<std::uint8_t> checked_bits(const py::object& given)
{
    const auto check = [](const auto& values) {
        const auto* const first = values.data();
        std::for_each(first, first + values.size(), [](double value) {
            if (value != 0 && value != 1)
                dsp::require(false, "bits holds ", value, ", which is no bit: give 0 or 1.");
        });
    };
    if (py::isinstance<py::array_t<std::uint8_t>>(given))
        check(array<std::uint8_t>(given));
    else
        check(array<double>(given));
    return given;
}

inline std::size_t element_count(const shape& axes)
{
    std::size_t count = 1;
    for (const std::size_t length : axes)
        count *= length;
    return count;
}

/// The length of (antennas, n) samples. One antenna's may also be flat.
inline std::size_t antenna_samples(const py::array& samples, std::size_t antennas)
{
    dsp::require((samples.ndim() == 2 && std::size_t(samples.shape(0)) == antennas) ||
                     (samples.ndim() == 1 && antennas == 1),
                 "samples must have the shape (", antennas, ", n): a row for each antenna.");
    return std::size_t(samples.size()) / antennas;
}

template <class T>
std::array<T*, max_tx_antennas> rows_of(T* first, std::size_t antennas, std::size_t length)
{
    std::array<T*, max_tx_antennas> rows{};
    for (std::size_t antenna = 0; antenna < antennas; ++antenna)
        rows[antenna] = first + antenna * length;
    return rows;
}

/// Waits for the mutex without the GIL, which its holder may need.
inline std::unique_lock<std::mutex> locked(std::mutex& mutex)
{
    const py::gil_scoped_release release;
    return std::unique_lock(mutex);
}

/// Makes `T` safe to call from several Python threads, which the GIL no longer does.
template <class T>
struct guarded {
    frame_layout frame;
    T dsp;
    std::unique_ptr<std::mutex> mutex = std::make_unique<std::mutex>();

    /// Calls step(in, out) for each item of `in`.
    template <class Out, class In, class Step>
    array<Out> map(const char* name, const array<In>& in, const shape& in_item,
                   const shape& out_item, Step step)
    {
        return map_together<Out>(
            name, in, in_item, out_item, [&](const In* from, Out* to, std::size_t items) {
                for (std::size_t i = 0; i < items; ++i)
                    step(from + i * element_count(in_item), to + i * element_count(out_item));
            });
    }

    /// The same, with one call of step(in, out, items).
    template <class Out, class In, class Step>
    array<Out> map_together(const char* name, const array<In>& in, const shape& in_item,
                            const shape& out_item, Step step)
    {
        shape axes = leading_axes(name, in, in_item);
        const std::size_t items = element_count(axes);
        axes.insert(axes.end(), out_item.begin(), out_item.end());
        array<Out> out(axes);
        const In* from = in.data();
        Out* to = out.mutable_data();
        {
            const py::gil_scoped_release release;
            const std::lock_guard lock(*mutex);
            step(from, to, items);
        }
        return out;
    }
};

} // namespace gr::cdds::bindings
