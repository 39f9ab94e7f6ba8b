// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/frame_cutter.h"

#include "dsp/format/format.h"

namespace gr::cdds::dsp {
namespace {

/// In noise powers, six standard deviations or more above noise alone.
constexpr float quiet_start = 1.6f;
/// The filters ring for this long after a burst's last symbol.
constexpr std::size_t ringing_symbols = 12;

} // namespace

frame_cutter::frame_cutter(const burst_layout& frame, std::size_t antennas)
    : finder(frame, antennas),
      d_frame(frame),
      d_max_frames(max_burst_frames(frame)),
      d_reader(frame, finder.input().ring()),
      d_clock(finder.input().ring()),
      d_cleaner(frame),
      d_symbols(antennas * frame.size)
{
}

bool frame_cutter::pull(sample* const* frames)
{
    for (;;) {
        const verdict next = d_burst ? judge_frame() : verdict::end;
        if (next == verdict::frame)
            break;
        if (next == verdict::end && (d_burst || d_next)) {
            d_burst.swap(d_next);
            d_next.reset();
            if (d_burst)
                d_clock.start(d_burst->preamble.position);
            d_frames = d_silent_frames = 0;
            d_is_waiting_for_search = false;
            continue;
        }
        if (!finder.can_search())
            return false;
        if (auto found = finder.search(d_burst ? finder.position() + 1 : INT64_MAX);
            found && finder.confirm(*found))
            d_next = std::move(found);
    }

    for (std::size_t antenna = 0; antenna < finder.input().antennas(); ++antenna)
        if (d_silent_frames) {
            std::fill_n(frames[antenna], d_frame.size, sample());
        } else {
            std::copy_n(&d_symbols[antenna * d_frame.size], d_frame.size, frames[antenna]);
            d_cleaner.clean(*d_burst, antenna, d_frames, frames[antenna]);
        }
    ++d_frames;
    if (d_silent_frames)
        --d_silent_frames;
    else
        d_is_waiting_for_search = false;
    return true;
}

std::int64_t frame_cutter::frame_position() const
{
    return d_burst->frame_position(d_frame, d_frames + d_silent_frames);
}

frame_cutter::verdict frame_cutter::judge_frame()
{
    const std::int64_t position = frame_position(), end = position + 2 * std::int64_t(d_frame.size);
    if (d_frames + d_silent_frames == d_max_frames || end > finder.limit_of(*d_burst) ||
        (d_next && end > d_next->preamble.position))
        return verdict::end;
    if (finder.position() < end + frame_reader::tail_samples(end - d_burst->preamble.position))
        return verdict::wait;

    if (!d_is_waiting_for_search) {
        d_clock.follow(end);
        alignment& at = d_burst->preamble;
        at.drift = d_clock.drift();
        for (std::size_t antenna = 0; antenna < finder.input().antennas(); ++antenna)
            d_reader.read(antenna, at, (position - at.position) / 2, d_frame.size,
                          &d_symbols[antenna * d_frame.size]);
        if (power_over_noise(0, d_frame.size) < frame_cleaner::silent_frame) {
            ++d_silent_frames;
            return judge_frame();
        }
        const std::size_t gap_symbols =
            std::min(d_frame.lead_symbols, d_frame.size - ringing_symbols);
        d_is_waiting_for_search =
            d_silent_frames ||
            (d_frames && power_over_noise(ringing_symbols, gap_symbols) < quiet_start);
    }
    const bool is_searched = d_next || finder.position() >= end + finder.delay_samples();
    return d_is_waiting_for_search && !is_searched ? verdict::wait : verdict::frame;
}

float frame_cutter::power_over_noise(std::size_t first, std::size_t symbols)
{
    float most = 0;
    for (std::size_t antenna = 0; antenna < finder.input().antennas(); ++antenna)
        most = std::max(most, d_cleaner.power(*d_burst, antenna,
                                              &d_symbols[antenna * d_frame.size + first], symbols));
    return most;
}

} // namespace gr::cdds::dsp
