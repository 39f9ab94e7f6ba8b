// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/sync/front_end.h"

namespace gr::cdds::dsp {

/// What the front end keeps, kept on while bursts wait for their decoders. Positions are the
/// front_end's. One thread may write while others read different positions.
class sample_ring {
public:
    sample_ring(std::size_t antennas, std::size_t symbols)
        : d_symbols(symbols),
          d_phases(2 * antennas, aligned_vector<sample>(symbols))
    {
    }

    std::int64_t capacity() const { return 2 * std::int64_t(d_symbols); }

    /// `first` and `end` are even.
    void write(const front_end& input, std::int64_t first, std::int64_t end)
    {
        for (std::size_t i = 0; i < d_phases.size(); ++i)
            in_pieces(first, std::size_t(end - first) / 2, [&](auto at, auto done, auto count) {
                std::copy_n(input.kept_at(i / 2, first + std::int64_t(i % 2)) + done, count,
                            &d_phases[i][at]);
            });
    }

    void read(std::size_t antenna, std::int64_t position, std::size_t symbols, sample* out) const
    {
        in_pieces(position, symbols, [&](auto at, auto done, auto count) {
            std::copy_n(&d_phases[2 * antenna + (position & 1)][at], count, out + done);
        });
    }

private:
    template <class Copy>
    void in_pieces(std::int64_t position, std::size_t symbols, Copy copy) const
    {
        const std::size_t at = wrap(position >> 1, d_symbols),
                          straight = std::min(symbols, d_symbols - at);
        copy(at, std::size_t(0), straight);
        copy(std::size_t(0), straight, symbols - straight);
    }

    std::size_t d_symbols;
    std::vector<aligned_vector<sample>> d_phases; ///< each antenna's even, then odd, outputs
};

} // namespace gr::cdds::dsp
