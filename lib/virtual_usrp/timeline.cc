// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/timeline.h"

#include "dsp/random.h"

#include <algorithm>
#include <cmath>

namespace gr::cdds::virtual_usrp {
namespace {

constexpr std::int64_t ring_samples = 1 << 20;
constexpr double open_burst_patience_seconds = 3;
constexpr double expected_burst_patience_seconds = 0.4;
/// A host that asks for the time more often than this, and sends nothing, is waiting for it.
constexpr double polling_seconds = 0.1;
constexpr double most_catching_up_seconds = 0.02;
/// Commands to two boards are two network packets.
constexpr double command_skew_seconds = 83e-6;

} // namespace

timeline::timeline(const options& chosen) : settings(chosen), identity(dsp::fresh_seed())
{
    for (std::size_t board = 0; board < most_boards; ++board)
        d_boards[board].at_zero = uhd::time_spec_t(0.0137 * double(board));
    for (std::size_t channel = 0; channel < settings.group_channels(); ++channel)
        d_rings[channel].samples.resize(ring_samples); // now, or the first burst would wait for it
}

double timeline::now()
{
    const auto wall = wall_clock::now();
    const double elapsed = std::chrono::duration<double>(wall - d_wall_origin).count();
    d_now =
        std::max(d_now, settings.is_patient ? std::min(elapsed, latest_allowed(wall)) : elapsed);
    d_wall_origin += wall_seconds(std::max(elapsed - d_now - most_catching_up_seconds, 0.0));
    return d_now;
}

double timeline::latest_allowed(wall_clock::time_point wall)
{
    double latest = rx_full_seconds.value_or(INFINITY);
    for (std::size_t board = 0; board < settings.group_boards(); ++board) {
        sending& own = d_sending[board];
        const auto quiet = wall - own.last_activity;
        if (!own.is_burst_open && quiet > wall_seconds(expected_burst_patience_seconds))
            own.expected_bursts = 0;
        const bool waits = own.is_burst_open ? quiet < wall_seconds(open_burst_patience_seconds)
                                             : own.expected_bursts > 0;
        if (waits && boards[board].has_sender)
            latest = std::min(latest, own.sent_seconds);
    }
    return latest;
}

bool timeline::wait_until(std::unique_lock<std::mutex>& lock, double seconds,
                          wall_clock::time_point deadline)
{
    for (double left; (left = seconds - now()) > 0;) {
        if (wall_clock::now() >= deadline)
            return false;
        has_changed.wait_until(
            lock, std::min(deadline, wall_clock::now() + wall_seconds(std::max(left, 2e-4))));
    }
    return true;
}

const uhd::time_spec_t& timeline::time_at_zero(std::size_t board)
{
    board_clock& clock = d_boards[board];
    if (clock.from_next_pulse && now() >= clock.from_next_pulse->first) {
        clock.at_zero = clock.from_next_pulse->second - clock.from_next_pulse->first * pace(board);
        clock.from_next_pulse.reset();
    }
    return clock.at_zero;
}

uhd::time_spec_t timeline::board_time(std::size_t board, double seconds)
{
    return time_at_zero(board) + seconds * pace(board);
}

double timeline::seconds_at(std::size_t board, const uhd::time_spec_t& time)
{
    return (time - time_at_zero(board)).get_real_secs() / pace(board);
}

uhd::time_spec_t timeline::tell_time(std::size_t board)
{
    const double seconds = now();
    const auto wall = wall_clock::now();
    const bool is_polling =
        wall - std::exchange(d_last_telling, wall) <= wall_seconds(polling_seconds);
    for (std::size_t each = 0; each < settings.group_boards(); ++each) {
        if (!is_polling)
            d_sending[each].last_activity = wall;
        d_sending[each].expected_bursts += boards[each].has_sender;
    }
    return board_time(board, seconds);
}

void timeline::set_time(std::size_t board, const uhd::time_spec_t& time)
{
    d_boards[board] = { time - (now() * pace(board) + double(board) * command_skew_seconds), {} };
}

std::optional<double> timeline::last_pulse_seconds(std::size_t board)
{
    if (boards[board].takes_shared_pulse && !boards[board].has_pulse_cable)
        return {};
    const double phase = boards[board].takes_shared_pulse ? 0.1 : 0.1 + 0.0071 * double(board + 1);
    return std::floor(now() - phase) + phase;
}

uhd::time_spec_t timeline::last_pulse_time(std::size_t board)
{
    const auto seconds = last_pulse_seconds(board);
    return seconds ? board_time(board, *seconds) : uhd::time_spec_t();
}

void timeline::set_time_at_next_pulse(std::size_t board, const uhd::time_spec_t& time)
{
    if (const auto seconds = last_pulse_seconds(board))
        d_boards[board].from_next_pulse = { *seconds + 1, time };
}

void timeline::start_sending(double rate_hz)
{
    if (std::exchange(tx_rate_hz, rate_hz) != rate_hz)
        for (ring& line : d_rings)
            line.end = 0;
}

void timeline::note_sending(std::size_t board, bool starts_burst, bool is_open, std::int64_t end)
{
    now(); // under the limits that held until now
    sending& own = d_sending[board];
    own.expected_bursts -= starts_burst && own.expected_bursts;
    own.is_burst_open = is_open;
    own.sent_seconds = double(end) / tx_rate_hz;
    own.last_activity = wall_clock::now();
    has_changed.notify_all();
}

void timeline::write(std::size_t channel, std::int64_t position, const std::complex<float>* in,
                     std::size_t count)
{
    ring& line = d_rings[channel];
    for (std::int64_t n = std::max(line.end, position - ring_samples); n < position; ++n)
        line.samples[std::size_t(n & (ring_samples - 1))] = {};
    for (std::size_t n = 0; n < count; ++n)
        line.samples[(std::size_t(position) + n) & (ring_samples - 1)] = in[n];
    line.end = std::max(line.end, position + std::int64_t(count));
}

bool timeline::read(std::size_t channel, std::int64_t position, std::size_t count,
                    std::complex<float>* out) const
{
    const ring& line = d_rings[channel];
    if (line.samples.empty() || position >= line.end || position < line.end - ring_samples)
        return false;
    const auto sent = std::min(count, std::size_t(line.end - position));
    for (std::size_t n = 0; n < sent; ++n)
        out[n] = line.samples[(std::size_t(position) + n) & (ring_samples - 1)];
    std::fill(out + sent, out + count, std::complex<float>());
    return true;
}

} // namespace gr::cdds::virtual_usrp
