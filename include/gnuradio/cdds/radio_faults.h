// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/cdds/fault_settings.h>

#include <optional>

namespace gr::cdds {

/// What a radio's analogue parts do to sample streams.
class radio_faults : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<radio_faults>;
    static sptr make(const fault_settings& settings, std::optional<std::uint64_t> seed = {});

    virtual fault_settings settings() = 0;
    /// Acts at once. Throws std::invalid_argument, and changes nothing, if they cannot work.
    virtual void set_settings(const fault_settings& settings) = 0;
    /// When the graph starts, the sample rate is made anew for the transmitter that feeds the
    /// block.
    virtual void follow_link(for_link<double> make_rate_hz) = 0;
};

} // namespace gr::cdds
