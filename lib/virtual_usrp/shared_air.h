// SPDX-License-Identifier: GPL-3.0-or-later
// The air between virtual devices of any processes: a folder with an inbox for each listener, and a
// file in it for each burst that is on its way.
#pragma once

#include "dsp/common.h"
#include "virtual_usrp/timeline.h"

#include <filesystem>
#include <map>

namespace gr::cdds::virtual_usrp {

/// A burst, or a piece of a long one, as it leaves the sender's connectors.
struct parcel {
    struct label {
        std::uint64_t sender;
        std::int64_t position;    ///< by the sender's clock
        std::int64_t due_wall_ns; ///< of the steady clock, which all processes share
        double rate_hz;
        double ppm;
        std::array<double, most_channels> frequency_hz;
    } head{};
    std::array<std::vector<sample>, most_channels> channels;

    std::size_t length() const;
};

/// Hands a parcel to every other device that listens. While an inbox is full it waits, if
/// `is_patient`, and else that listener misses the parcel.
void post(const std::string& air, const parcel& sent, bool is_patient);

/// Joins the parcels that a group's senders make of one burst, so that they stay aligned.
class outbox {
public:
    /// Takes a sender's parcel of this number, and gives the joint one once all have come.
    std::optional<parcel> join(std::uint64_t number, parcel part, std::size_t senders);

private:
    std::map<std::uint64_t, std::pair<parcel, std::size_t>> d_waiting;
};

/// One listener's end. The devices' clocks stop and start apart, so each sender's bursts keep their
/// order and the gaps within a run of them, but not the length of a pause.
class inbox {
public:
    inbox(const options& settings, std::uint64_t own_identity);
    ~inbox();

    /// Adds what the others send to `count` samples of each channel, which are heard at `heard_at`.
    void add_to(sample* const* channels, std::int64_t position, std::size_t count, double rate_hz,
                double frequency_hz, wall_clock::time_point heard_at);

private:
    struct sender_state {
        std::int64_t own_end = 0, their_end = 0; ///< of the last parcel
        std::deque<std::pair<std::int64_t, parcel>> placed;
    };

    void collect(std::int64_t position, double rate_hz, double frequency_hz,
                 wall_clock::time_point heard_at);

    const options& d_settings;
    const std::filesystem::path d_folder;
    int d_lock = -1; ///< held while this listener lives
    std::map<std::uint64_t, sender_state> d_senders;
    std::int64_t d_next_look = 0;
};

} // namespace gr::cdds::virtual_usrp
