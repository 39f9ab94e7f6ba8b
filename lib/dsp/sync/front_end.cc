// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/front_end.h"

#include <algorithm>

namespace gr::cdds::dsp {
namespace {

/// Memory moves by multiples of this, so that a position's alignment never changes.
constexpr std::size_t move_multiple = 16;
/// Far above any radio's scale, and low enough that sums of squares stay finite.
constexpr float largest_valid = 1e12f;
/// A converter's largest value is a little under 1.
constexpr float full_scale = 0.99f, beyond_full_scale = 1.001f;

} // namespace

front_end::front_end(const burst_layout& frame, std::size_t antennas, std::size_t phases,
                     std::size_t memory_symbols)
    : d_taps(round_up(frame.pulse.size(), 2)),
      d_phases(phases),
      d_memory_samples(round_up(2 * memory_symbols, move_multiple)),
      d_history_samples(2 * std::int64_t(5 * frame.samples() + 256)),
      d_start(-std::int64_t(d_memory_samples)),
      d_ring(antennas, std::size_t(d_history_samples) / 2 + batch),
      d_outputs(phases * antennas,
                aligned_vector<sample>(d_memory_samples + batch / 2 + move_multiple))
{
    for (std::size_t k = 0; k < frame.pulse.size(); ++k)
        d_taps[k % 2 * d_taps.size() / 2 + k / 2] = frame.pulse[k];
}

void front_end::keep(std::size_t symbols)
{
    sample_ring ring(antennas(), symbols + std::size_t(d_history_samples) / 2 + batch);
    const std::int64_t first = d_end - d_history_samples;
    for (std::size_t antenna = 0; antenna < antennas(); ++antenna)
        ring.write(antenna, first, std::size_t(d_history_samples),
                   [&](std::size_t done, std::size_t count, sample* even, sample* odd) {
                       for (std::size_t n = 0; n < count; ++n, ++done) {
                           sample* to = n % 2 ? odd : even;
                           to[n / 2] = *d_ring.at(antenna, first + std::int64_t(done));
                       }
                   });
    d_ring = std::move(ring);
}

void front_end::store(const sample* in, std::size_t count, sample* first, sample* second)
{
    const auto [total, peak] = d_kernels.deinterleave(in, count, first, second);
    if (peak < full_scale && std::isfinite(total)) {
        d_statistics.energy += total;
        return;
    }
    for (std::size_t n = 0; n < count; ++n) {
        const float re = std::abs(in[n].real()), im = std::abs(in[n].imag());
        if (!(re < largest_valid && im < largest_valid)) {
            sample* to = n % 2 ? second : first;
            to[n / 2] = 0;
            ++d_statistics.invalid_samples;
        } else {
            d_statistics.full_scale_samples += std::max(re, im) >= full_scale;
            d_statistics.exceeds_full_scale |= std::max(re, im) > beyond_full_scale;
        }
    }
    d_statistics.energy += energy(first, (count + 1) / 2) + energy(second, count / 2);
}

std::size_t front_end::push(const sample* const* in, std::size_t count, std::int64_t position)
{
    const std::size_t capacity = 2 * d_outputs[0].size();
    count = std::min(count, batch);
    if (std::size_t(d_end - d_start) + count > capacity) {
        const std::size_t stale =
            (std::size_t(position - d_start) - d_memory_samples) / move_multiple * move_multiple;
        for (auto& row : d_outputs)
            std::copy(row.data() + stale / 2, row.data() + (d_end - d_start + 1) / 2, row.data());
        d_start += std::int64_t(stale);
    }
    count = std::min(count, capacity - std::size_t(d_end - d_start));

    const std::int64_t end = d_end + std::int64_t(count), delay = std::int64_t(d_taps.size()) - 2;
    constexpr std::int64_t piece = sample_ring::straight - 2 * vector_kernels::filter_overrun;
    for (std::size_t antenna = 0; antenna < antennas(); ++antenna) {
        d_ring.write(antenna, d_end, count,
                     [&](std::size_t done, std::size_t some, sample* first, sample* second) {
                         if (in)
                             return store(in[antenna] + done, some, first, second);
                         std::fill_n(first, (some + 1) / 2, sample());
                         std::fill_n(second, some / 2, sample());
                     });
        for (std::size_t phase = 0; phase < d_phases; ++phase)
            for (std::int64_t at = d_end + ((d_end + std::int64_t(phase)) & 1); at < end;
                 at += 2 * piece)
                d_kernels.filter_pair(
                    d_ring.at(antenna, at - delay), d_ring.at(antenna, at - delay + 1),
                    d_taps.data(), d_taps.size() / 2,
                    std::size_t(std::min(piece, (end - at + 1) / 2)),
                    &d_outputs[d_phases * antenna + phase][std::size_t(at - d_start) / 2]);
    }
    d_statistics.samples += in ? count : 0;
    d_end = end;
    return count;
}

} // namespace gr::cdds::dsp
