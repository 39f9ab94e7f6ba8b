// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <uhd/types/device_addr.hpp>
#include <uhd/types/ranges.hpp>

#include <cstdint>
#include <set>

namespace gr::cdds::virtual_usrp {

constexpr std::size_t channels_per_board = 2;
constexpr const char* log_name = "VIRTUAL";

/// The device's arguments (docs/radios.md), and what its model can do.
struct options {
    /// Throws uhd::value_error for an argument that the device does not have.
    explicit options(const uhd::device_addr_t& arguments);

    std::size_t channels() const { return boards * channels_per_board; }

    bool is_b210;
    std::string product;
    std::size_t boards;
    double master_clock_hz; ///< 0 lets a B210 choose
    uhd::meta_range_t frequencies_hz;
    uhd::meta_range_t tx_gains_db;
    uhd::meta_range_t rx_gains_db;

    bool is_patient;    ///< its clock waits for a slow host
    bool is_combined;   ///< every output reaches every input
    bool has_reference; ///< 10 MHz and PPS are plugged in
    std::size_t boards_with_pulse;
    double noise_dbfs;
    std::string play_path; ///< raw cf32 that is heard, over and over, as the first output

    /// Faults, by the number of their burst, from 1.
    std::set<std::uint64_t> late_bursts;
    std::set<std::uint64_t> underflow_bursts;
    std::set<std::uint64_t> overflow_bursts;
};

} // namespace gr::cdds::virtual_usrp
