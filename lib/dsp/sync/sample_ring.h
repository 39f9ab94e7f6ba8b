// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// The last samples of each antenna, as the radio gave them. A position counts samples from the
/// start of the stream, and those before it are silence. One thread may write while others read
/// different positions.
class sample_ring {
public:
    /// From any place, this many values lie in a row.
    static constexpr std::size_t straight = 512;

    sample_ring(std::size_t antennas, std::size_t least_symbols)
        : d_symbols(round_up(least_symbols, straight)),
          d_rows(2 * antennas)
    {
        for (auto& row : d_rows)
            row.resize(d_symbols + straight);
    }

    std::size_t antennas() const { return d_rows.size() / 2; }
    std::int64_t capacity() const { return 2 * std::int64_t(d_symbols); }

    /// The samples at `position`, position + 2, ...: one for each symbol.
    const sample* at(std::size_t antenna, std::int64_t position) const
    {
        return &d_rows[2 * antenna + (position & 1)][wrap(position >> 1, d_symbols)];
    }

    /// Calls fill(done, count, first, second) for runs of the samples from `position` on, where
    /// `first` is the place of the run's samples 0, 2, ... and `second` that of the others.
    template <class Fill>
    void write(std::size_t antenna, std::int64_t position, std::size_t count, Fill fill)
    {
        for (std::size_t done = 0, take = 0; done < count; done += take) {
            const std::size_t start = wrap(position + std::int64_t(done), 2 * d_symbols);
            take = std::min(count - done, 2 * d_symbols - start);
            const auto place = [&](std::size_t n) { return &d_rows[2 * antenna + n % 2][n / 2]; };
            fill(done, take, place(start), place(start + 1));
            for (std::size_t n = start; n < std::min(start + take, 2 * straight); ++n)
                place(n)[d_symbols] = *place(n);
        }
    }

private:
    std::size_t d_symbols;
    /// Each antenna's even samples, and then its odd ones. A row's start is repeated after its end.
    std::vector<aligned_vector<sample>> d_rows;
};

} // namespace gr::cdds::dsp
