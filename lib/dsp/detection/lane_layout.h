// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {

/// Spreads a torus over SIMD vectors so that a cyclic shift maps whole vectors to whole vectors.
///
/// The torus is cut into equal tiles, one for each lane, and a vector holds the same place of
/// every tile. A shift is then another vector and, where it crosses a tile's edge, a turn of
/// the lanes. If the torus does not divide evenly, some lanes stay idle.
class lane_layout {
public:
    /// Where a shift takes a vector. Turn 0 leaves the lanes in place.
    struct hop {
        std::uint32_t place; ///< of that vector's record, in floats
        std::uint32_t turn;
    };

    lane_layout(torus grid, std::size_t lanes);

    std::size_t vectors() const { return d_tile.columns * d_tile.rows; }
    std::size_t vector_of(std::size_t index) const;
    std::size_t lane_of(std::size_t index) const;

    /// For each turn, the lanes to gather from the far vector, then those to send back to it.
    const std::int32_t* turns() const { return d_turns.data(); }

    /// Writes hops[v · stride] for each vector v, with `first_vector` added to its target.
    void list_hops(std::size_t offset, std::size_t first_vector, std::size_t record_floats,
                   std::size_t stride, hop* hops) const;

private:
    torus d_grid;
    torus d_tiles; ///< how many, each way
    torus d_tile;  ///< the size of one
    aligned_vector<std::int32_t> d_turns;
};

} // namespace gr::cdds::dsp
