// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/frame_cleaner.h"

namespace gr::cdds::dsp {

float frame_cleaner::clean(const found_burst& burst, std::size_t antenna, std::size_t frame,
                           sample* symbols, const std::vector<level_change>& repairs)
{
    const preamble_fit::result& fit = burst.antennas[antenna];
    const std::size_t start = (frame + 1) * d_frame_symbols;
    const double step = -burst.preamble.cycles_per_symbol;
    remove_image(fit.image, d_size, symbols);
    mix(symbols, fit.dc, burst.scale(antenna), step * double(start), step, d_size, symbols);
    std::size_t blanked = 0;
    for (const level_change& change : repairs)
        for (std::size_t n = std::max(change.first, start);
             n < std::min(change.end, start + d_size); ++n) {
            symbols[n - start] *= change.gain;
            blanked += change.gain == 0;
        }
    if (fit.tone)
        d_tones.cancel(*fit.tone, symbols);
    return std::min(float(blanked) / float(d_size), 1.f);
}

float frame_cleaner::power(const found_burst& burst, std::size_t antenna, const sample* in,
                           std::size_t count)
{
    float power = energy(in, count) / float(count) - std::norm(mean(in, count));
    if (const auto tone = burst.antennas[antenna].tone)
        power -= d_tones.power(*tone + burst.preamble.cycles_per_symbol, in, count);
    return power * burst.scale(antenna) * burst.scale(antenna);
}

} // namespace gr::cdds::dsp
