// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/model.h"
#include <uhd/types/device_addr.hpp>

#include <cstdint>
#include <set>

namespace gr::cdds::virtual_usrp {

constexpr std::size_t most_boards = 4, most_channels = 8;
/// At which the levels are those of the samples.
constexpr double usual_tx_gain_db = 10, usual_rx_gain_db = 20;
constexpr const char* log_name = "VIRTUAL";

/// The device's arguments (docs/radios.md), and what its model can do.
struct options {
    /// Throws uhd::value_error for an argument that the device does not have.
    explicit options(const uhd::device_addr_t& arguments);

    std::size_t channels() const { return boards * kind.channels(); }
    /// Boards and channels are numbered through the whole group.
    std::size_t first_channel() const { return first_board * kind.channels(); }
    std::size_t group_boards() const { return std::max(boards, group.size()); }
    std::size_t group_channels() const { return group_boards() * kind.channels(); }

    bool is_in_outage(std::uint64_t burst) const
    {
        return !outage_ends.empty() && *outage_ends.begin() <= burst &&
               burst <= *outage_ends.rbegin();
    }

    const model& kind;
    std::size_t boards;
    words group; ///< the serial numbers of the devices on its bench, if there are several
    std::size_t first_board = 0;
    double master_clock_hz; ///< 0 lets a B210 choose

    bool is_patient;    ///< its clock waits for a slow host
    bool is_combined;   ///< every output reaches every input
    bool has_reference; ///< 10 MHz and PPS are plugged in
    std::size_t boards_with_pulse;
    bool has_gps_lock;
    double lost_seconds; ///< when its link to the host is pulled
    double noise_dbfs;   ///< at the usual receive gain
    double leak_dbfs;    ///< of the transmit oscillator, at the usual transmit gain
    double dc_dbfs;      ///< where the receive oscillator lies
    double ppm;          ///< the error of its one reference, for both clock and carrier
    std::set<std::uint64_t> pulled_outputs; ///< from 1
    std::string air;                        ///< the folder that it shares with other devices
    std::string play_path; ///< raw cf32 that is heard, over and over, as the first output

    /// Faults, by the number of their burst, from 1.
    std::set<std::uint64_t> outage_ends; ///< the first and the last burst that are silent
    std::set<std::uint64_t> late_bursts;
    std::set<std::uint64_t> underflow_bursts;
    std::set<std::uint64_t> overflow_bursts;
    std::set<std::uint64_t> behind_bursts; ///< which find the device busy for some milliseconds
    std::set<std::uint64_t> mute_bursts;   ///< at which the receive stream dies
};

} // namespace gr::cdds::virtual_usrp
