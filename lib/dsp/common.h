// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame_layout.h"

#include <boost/align/aligned_allocator.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace gr::cdds::dsp {

/// Aligned for every SIMD target, which VOLK's allocator is only for its own.
template <class T>
using aligned_vector = std::vector<T, boost::alignment::aligned_allocator<T, 64>>;

inline float* parts(sample* values) { return reinterpret_cast<float*>(values); }
inline const float* parts(const sample* values) { return reinterpret_cast<const float*>(values); }

constexpr double two_pi = 6.283185307179586476925;

/// exp(j2π·cycles). Chirp phases reach 1e9 cycles, so the whole turns go first.
inline std::complex<double> turn(double cycles)
{
    return std::polar(1.0, two_pi * (cycles - std::floor(cycles)));
}

/// A phase in units of 2⁻³² cycles, which wraps by itself.
inline std::uint32_t phase_word(double cycles)
{
    return std::uint32_t(std::llround((cycles - std::floor(cycles)) * 0x1p32));
}

/// `value` modulo `period`, never negative.
inline std::size_t wrap(std::int64_t value, std::size_t period)
{
    const std::int64_t rest = value % std::int64_t(period);
    return std::size_t(rest < 0 ? rest + std::int64_t(period) : rest);
}

constexpr std::size_t round_up(std::size_t value, std::size_t multiple)
{
    return (value + multiple - 1) / multiple * multiple;
}

/// Throws std::invalid_argument with the parts as its message, unless `ok`.
template <class... Parts>
void require(bool ok, const Parts&... parts)
{
    if (ok)
        return;
    std::ostringstream message;
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

/// Returns `value` if it lies in [least, most]; NaN does not.
template <class T>
T in_range(const char* name, T value, double least, double most)
{
    require(double(value) >= least && double(value) <= most, name, " = ", value,
            " is out of range: use ", least, " to ", most, ".");
    return value;
}

/// The place in `table` of the entry with this `name`.
template <class Table>
std::size_t index_named(const char* setting, const std::string& name, const Table& table)
{
    std::string choices;
    for (const auto& entry : table) {
        if (name == entry.name)
            return std::size_t(&entry - std::data(table));
        choices += (choices.empty() ? "" : ", ") + std::string(entry.name);
    }
    throw std::invalid_argument(std::string(setting) + " = " + name + " is unknown: use one of " +
                                choices + ".");
}

inline sample mean(const sample* values, std::size_t count)
{
    // Separate sums let the compiler use vectors.
    constexpr std::size_t ways = 8;
    float sums[ways] = {};
    const float* parts = reinterpret_cast<const float*>(values);
    std::size_t i = 0;
    for (; i + ways <= 2 * count; i += ways)
        for (std::size_t way = 0; way < ways; ++way)
            sums[way] += parts[i + way];
    for (std::size_t way = 0; way < 2 * count % ways; ++way)
        sums[way % 2] += parts[i + way];
    return sample(sums[0] + sums[2] + sums[4] + sums[6], sums[1] + sums[3] + sums[5] + sums[7]) /
           float(count);
}

inline std::size_t checked_rx_antennas(std::size_t count)
{
    return in_range("rx_antennas", count, 1, max_rx_antennas);
}

} // namespace gr::cdds::dsp
