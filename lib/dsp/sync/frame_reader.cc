// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/frame_reader.h"

#include "dsp/sync/symbol_clock.h"

namespace gr::cdds::dsp {
namespace {

/// Their steps leave an error 48 dB below the signal.
constexpr std::size_t places = 64;
/// The timing is held for so many symbols. At 20 ppm that leaves an error 52 dB below the signal.
constexpr std::size_t piece_symbols = 256;
/// Of the symbol rate. A filter that is off by less widens a path by less than the spill taps hold.
constexpr double harmless_offset = 0.02;

} // namespace

frame_reader::frame_reader(const burst_layout& frame, const sample_ring& ring)
    : d_ring(ring),
      d_middle(double(frame.size) / 2),
      d_follows_carrier(frame.max_offset_hz > harmless_offset * frame.symbol_rate_hz),
      d_length(frame.pulse.size() / 2 + 2),
      d_taps(places * 2 * d_length),
      d_mixed(2 * sample_ring::straight)
{
    // Tap j meets the sample that lies as many before the instant as the pulse is long, less j.
    const std::size_t size = frame.pulse.size();
    for (std::size_t place = 0; place < places; ++place) {
        const double fraction = double(place) / places, sine = std::sin(M_PI * fraction) / M_PI;
        for (std::size_t j = 0; j < 2 * d_length; ++j) {
            double sum = 0;
            for (std::size_t m = 0; m < size; ++m) {
                const auto whole = std::int64_t(size) - std::int64_t(j + m);
                sum += frame.pulse[m] *
                       (place ? (whole & 1 ? -sine : sine) / (double(whole) + fraction) : !whole);
            }
            d_taps[(2 * place + j % 2) * d_length + j / 2] = float(sum);
        }
    }
}

std::int64_t frame_reader::tail_samples(std::int64_t elapsed)
{
    return 3 + std::int64_t(symbol_clock::most_drift * double(elapsed));
}

void frame_reader::read(std::size_t antenna, alignment at, std::int64_t first, std::size_t count,
                        sample* out)
{
    const std::size_t pieces = round_up(count, piece_symbols) / piece_symbols;
    const double cycles = d_follows_carrier ? at.cycles_per_symbol : 0;
    for (std::size_t piece = 0; piece < pieces; ++piece) {
        const std::size_t done = piece * count / pieces, some = (piece + 1) * count / pieces - done;
        const std::int64_t symbol = first + std::int64_t(done);
        const std::int64_t steps = std::llround(
            places * (at.fraction + 2 * at.drift * (double(symbol) + double(some) / 2 - d_middle)));
        const std::size_t place = wrap(steps, places);
        const std::int64_t start = at.position + 2 * symbol +
                                   (steps - std::int64_t(place)) / std::int64_t(places) -
                                   std::int64_t(2 * d_length - 3);
        const sample* rows[] = { d_ring.at(antenna, start), d_ring.at(antenna, start + 1) };
        for (std::size_t row = 0; cycles != 0 && row < 2; ++row) {
            sample* mixed = &d_mixed[row * sample_ring::straight];
            mix(std::exchange(rows[row], mixed), 0, 1, -cycles * double(row) / 2, -cycles,
                some + d_length - 1, mixed);
        }
        d_kernels.filter_pair(rows[0], rows[1], &d_taps[2 * place * d_length], d_length, some,
                              out + done);
        if (cycles != 0)
            mix(out + done, 0, 1, cycles * (double(d_length - 1) + double(place) / places) / 2,
                cycles, some, out + done);
    }
}

} // namespace gr::cdds::dsp
