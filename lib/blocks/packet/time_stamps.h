// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/radio_time.h"

#include <map>

namespace gr::cdds {

/// The radio's time of any recent sample, for bursts that are decoded later.
class time_stamps {
public:
    /// Whole seconds and their fraction, as in the tag `rx_time`.
    struct time {
        std::uint64_t seconds;
        double fraction;

        pmt::pmt_t to_pmt() const
        {
            return pmt::make_tuple(pmt::from_uint64(seconds), pmt::from_double(fraction));
        }
    };

    explicit time_stamps(double sample_rate_hz)
        : d_sample_rate_hz(sample_rate_hz),
          d_time(sample_rate_hz)
    {
    }

    /// Takes a tag `rx_time` that lies on this sample of the stream, which is not its offset after
    /// an unlock(). Returns whether samples are missing before it.
    bool note(tag_t tag, std::uint64_t sample)
    {
        tag.offset = sample;
        const bool is_gap = d_time.is_gap(tag);
        if (std::isfinite(d_time.seconds_at(sample)))
            d_stamps[std::int64_t(sample)] = { pmt::to_uint64(pmt::tuple_ref(tag.value, 0)),
                                               pmt::to_double(pmt::tuple_ref(tag.value, 1)) };
        if (d_stamps.size() > most_stamps)
            d_stamps.erase(d_stamps.begin());
        return is_gap;
    }

    std::optional<time> at(std::int64_t sample) const
    {
        auto stamp = d_stamps.upper_bound(sample);
        if (stamp == d_stamps.begin())
            return {};
        const auto [place, then] = *--stamp;
        const double later = then.fraction + double(sample - place) / d_sample_rate_hz;
        return time{ then.seconds + std::uint64_t(std::int64_t(std::floor(later))),
                     later - std::floor(later) };
    }

    void clear() { *this = time_stamps(d_sample_rate_hz); }

private:
    static constexpr std::size_t most_stamps = 1024;

    double d_sample_rate_hz;
    radio_time d_time;
    std::map<std::int64_t, time> d_stamps;
};

} // namespace gr::cdds
