// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/front_end.h"

#include <algorithm>

namespace gr::cdds::dsp {
namespace {

/// Memory moves by multiples of this, so that a position's alignment never changes.
constexpr std::size_t move_multiple = 16;
/// Far above any radio's scale, and low enough that sums of squares stay finite.
constexpr float largest_valid = 1e12f;

} // namespace

front_end::front_end(const burst_layout& frame, std::size_t antennas, std::size_t memory_symbols)
    : d_kernels(best_vector_kernels()),
      d_taps(frame.pulse),
      d_keeps_input(carrier_filter::is_needed(frame)),
      d_memory_samples(round_up(2 * memory_symbols, move_multiple)),
      d_start(-std::int64_t(d_memory_samples)),
      d_lines(antennas,
              aligned_vector<sample>(d_taps.size() + batch + vector_kernels::filter_overrun)),
      d_phases((d_keeps_input ? 4 : 2) * antennas,
               aligned_vector<sample>(2 * d_memory_samples + 2 * batch)),
      d_filtered(batch)
{
}

void front_end::measure(sample* samples, std::size_t count)
{
    const bool suspect = !d_kernels.all_below(samples, count, 0.99f);
    for (std::size_t n = 0; suspect && n < count; ++n) {
        const float re = std::abs(samples[n].real()), im = std::abs(samples[n].imag());
        if (!(re < largest_valid && im < largest_valid)) {
            samples[n] = 0;
            ++d_statistics.invalid_samples;
        } else {
            d_statistics.full_scale_samples += std::max(re, im) >= 0.99f;
            d_statistics.exceeds_full_scale |= std::max(re, im) > 1.001f;
        }
    }
    d_statistics.energy += energy(samples, count);
}

std::size_t front_end::push(const sample* const* in, std::size_t count, std::int64_t position)
{
    const std::size_t capacity = 2 * d_phases[0].size();
    if (std::size_t(d_end - d_start) + batch > capacity) {
        const std::size_t stale =
            (std::size_t(position - d_start) - d_memory_samples) / move_multiple * move_multiple;
        for (auto& phase : d_phases)
            std::copy(phase.begin() + std::ptrdiff_t(stale / 2), phase.end(), phase.begin());
        d_start += std::int64_t(stale);
    }
    const std::size_t used = std::size_t(d_end - d_start), history = d_taps.size() - 1;
    count = std::min({ count, batch, capacity - used });

    for (std::size_t antenna = 0; count && antenna < antennas(); ++antenna) {
        sample* line = d_lines[antenna].data();
        if (in) {
            std::copy_n(in[antenna], count, line + history);
            measure(line + history, count);
        } else {
            std::fill_n(line + history, count, sample());
        }
        d_kernels.filter(line, d_taps.data(), d_taps.size(), count, d_filtered.data());
        const auto keep = [&](const sample* samples, std::size_t row) {
            const auto place = [&](std::size_t n) { return &d_phases[2 * row + n % 2][n / 2]; };
            d_kernels.deinterleave(samples, count, place(used), place(used + 1));
        };
        keep(d_filtered.data(), antenna);
        if (d_keeps_input)
            keep(line + history, antennas() + antenna);
        std::copy_n(line + count, history, line);
    }
    d_statistics.samples += in ? count : 0;
    d_end += std::int64_t(count);
    return count;
}

} // namespace gr::cdds::dsp
