// SPDX-License-Identifier: GPL-3.0-or-later
// What all public headers share. They promise no stable ABI: build again with each release.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

namespace gr::cdds {

using sample = std::complex<float>;

constexpr std::size_t max_tx_antennas = 8;
constexpr std::size_t max_rx_antennas = 4;

/// Makes a setting from the sample rate of a link's bursts, and the size of its frames with known
/// timing. Each is 0 on a link that has no such thing.
template <class Setting>
using for_link = std::function<Setting(double sample_rate_hz, std::size_t size)>;

} // namespace gr::cdds
