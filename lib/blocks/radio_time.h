// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>

#include <cmath>
#include <optional>
#include <utility>

namespace gr::cdds {

/// A radio's time along its stream, from its `rx_time` tags.
class radio_time {
public:
    explicit radio_time(double sample_rate_hz) : d_sample_rate_hz(sample_rate_hz) {}

    static const pmt::pmt_t& key()
    {
        static const pmt::pmt_t name = pmt::mp("rx_time");
        return name;
    }

    /// Takes the next tag. A radio also stamps the time after it is retuned, when nothing is
    /// missing.
    bool is_gap(const tag_t& tag)
    {
        const auto part = [&](std::size_t index) { return pmt::tuple_ref(tag.value, index); };
        double start_seconds = NAN;
        if (pmt::is_tuple(tag.value) && pmt::length(tag.value) == 2 && pmt::is_uint64(part(0)) &&
            pmt::is_real(part(1))) {
            d_epoch = d_epoch.value_or(pmt::to_uint64(part(0)));
            start_seconds = double(std::int64_t(pmt::to_uint64(part(0)) - *d_epoch)) +
                            pmt::to_double(part(1)) - double(tag.offset) / d_sample_rate_hz;
        }
        const double missing =
            (start_seconds - std::exchange(d_start_seconds, start_seconds)) * d_sample_rate_hz;
        // A resampler rounds the places of the tags that it passes on.
        return tag.offset > 0 && !(std::abs(missing) < 8);
    }

    /// NaN before the first tag.
    double seconds_at(std::uint64_t offset) const
    {
        return double(d_epoch.value_or(0)) + d_start_seconds + double(offset) / d_sample_rate_hz;
    }

private:
    double d_sample_rate_hz;
    std::optional<std::uint64_t> d_epoch; ///< whole seconds, kept apart for precision
    double d_start_seconds = NAN;         ///< the time at sample 0, by the last stamp
};

} // namespace gr::cdds
