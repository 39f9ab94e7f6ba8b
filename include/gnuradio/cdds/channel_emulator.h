// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cdds/channel_model.h>
#include <gnuradio/sync_block.h>

namespace gr::cdds {

/// A fading channel with noise, from Nt sample streams to Nr.
class channel_emulator : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<channel_emulator>;
    /// Without a seed each emulator takes a fresh one. Without a signal power it takes that of the
    /// transmitter that feeds it when the graph starts, or else 1. With `reveal`, each draw's first
    /// sample carries the true channel as a tag, for perfect_estimator.
    static sptr make(const channel_model& channel, double snr_db,
                     std::optional<std::uint64_t> seed = {},
                     std::optional<double> signal_power = {}, bool reveal = false);

    virtual void set_snr_db(double snr_db) = 0;
    virtual void set_speed_kmh(double speed_kmh) = 0;
    virtual void set_max_doppler_hz(double max_doppler_hz) = 0;
    virtual void reveal() = 0;

    /// When the graph starts, the channel is made anew for the transmitter that feeds the block.
    virtual void follow_link(for_link<channel_model> make) = 0;
    virtual channel_model channel() = 0;
};

} // namespace gr::cdds
