// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/ranges.hpp>

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace gr::cdds::virtual_usrp {

using words = std::vector<std::string>;

/// A row of the table of devices, radio/devices.ini, which explains the fields.
struct model {
    std::string product;
    words subdevices;
    std::size_t shared_oscillator;
    std::vector<double> clocks_hz;
    std::optional<uhd::meta_range_t> clock_range_hz;
    uhd::meta_range_t frequency_range_hz;
    uhd::meta_range_t tx_gains_db;
    uhd::meta_range_t rx_gains_db;
    words tx_ports;
    words rx_ports;
    bool pads_streams;
    bool is_networked;
    std::string gps_sensor;

    std::size_t channels() const { return subdevices.size(); }
};

const std::map<std::string, model>& models();

} // namespace gr::cdds::virtual_usrp
