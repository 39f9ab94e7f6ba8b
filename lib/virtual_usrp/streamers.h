// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/shared_air.h"
#include <uhd/exception.hpp>
#include <uhd/stream.hpp>
#include <uhd/version.hpp>

#include <algorithm>
#include <functional>

namespace gr::cdds::virtual_usrp {

/// What the devices of a group share. A lone device has one to itself.
struct bench {
    explicit bench(const options& settings) : time(settings) {}

    timeline time;
    outbox parcels; ///< under the timeline's mutex
};

/// A streamer's channels, as the group numbers its connectors.
struct stream_setup {
    std::size_t board(std::size_t index) const
    {
        return channels[index] / settings.kind.channels();
    }

    std::shared_ptr<bench> shared;
    options settings; ///< of its own device
    double clock_hz;
    std::vector<std::size_t> channels;
    bool is_float;                   ///< fc32, or else sc16
    std::function<double()> rate_hz; ///< it may change between bursts
};

uhd::tx_streamer::sptr make_sender(stream_setup setup);
uhd::rx_streamer::sptr make_listener(stream_setup setup);

/// Returns false if no event comes in time.
bool take_event(timeline& time, std::size_t board, uhd::async_metadata_t& event,
                double timeout_seconds);

/// Hold the timeline's mutex.
inline bool is_lost(timeline& time, const options& settings)
{
    return time.now() >= settings.lost_seconds;
}

inline void check_link(timeline& time, const options& settings)
{
    if (is_lost(time, settings))
        throw uhd::io_error("the device does not answer");
}

constexpr std::size_t packet_samples = 2000;
/// What an injected underflow or overflow loses, and how far into its burst.
constexpr std::int64_t fault_samples = 1000;
constexpr std::int64_t fault_place = 3000;

/// What an oscillator leaks. The converter's filters remove it, unless it lies within their band.
inline void add_leak(double level_dbfs, double cycles_per_sample, std::int64_t position,
                     std::size_t count, std::complex<float>* samples)
{
    if (level_dbfs <= -200 || std::abs(cycles_per_sample) > 0.45)
        return;
    std::complex<double> value =
        std::pow(10, level_dbfs / 20) * dsp::turn(cycles_per_sample * double(position));
    const std::complex<double> step = dsp::turn(cycles_per_sample);
    for (std::size_t n = 0; n < count; ++n, value *= step)
        samples[n] += std::complex<float>(value);
}

/// Rounds and saturates, as a converter does.
inline void to_wire(const std::complex<float>* in, std::size_t count, wire_sample* out)
{
    const float* parts = reinterpret_cast<const float*>(in);
    std::int16_t* words = reinterpret_cast<std::int16_t*>(out);
    for (std::size_t i = 0; i < 2 * count; ++i) {
        // The offset makes truncation round; the order of the limits turns NaN into one of them.
        const float level = std::min(65535.f, std::max(0.f, parts[i] * 32767 + 32768.5f));
        words[i] = std::int16_t(std::int32_t(level) - 32768);
    }
}

} // namespace gr::cdds::virtual_usrp
