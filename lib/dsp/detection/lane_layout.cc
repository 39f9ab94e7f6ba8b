// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/lane_layout.h"

namespace gr::cdds::dsp {
namespace {

/// The most tiles that fit the lanes; among equals, the squarest, which shifts leave least often.
torus best_tiling(torus grid, std::size_t lanes)
{
    torus best{ 1, 1 };
    const auto rank = [&](torus tiles) {
        return std::pair(tiles.columns * tiles.rows,
                         std::min(grid.columns / tiles.columns, grid.rows / tiles.rows));
    };
    for (std::size_t across = 1; across <= lanes; ++across)
        for (std::size_t down = 1; across * down <= lanes; ++down)
            if (grid.columns % across == 0 && grid.rows % down == 0 &&
                rank({ across, down }) > rank(best))
                best = { across, down };
    return best;
}

} // namespace

lane_layout::lane_layout(torus grid, std::size_t lanes)
    : d_grid(grid),
      d_tiles(best_tiling(grid, lanes)),
      d_tile{ grid.columns / d_tiles.columns, grid.rows / d_tiles.rows }
{
    const std::size_t busy = d_tiles.columns * d_tiles.rows;
    d_turns.resize(busy * 2 * lanes);
    for (std::size_t turn = 0; turn < busy; ++turn)
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            const std::size_t far = lane < busy ? d_tiles.moved(lane, turn) : lane;
            d_turns[2 * turn * lanes + lane] = std::int32_t(far);
            d_turns[(2 * turn + 1) * lanes + far] = std::int32_t(lane);
        }
}

std::size_t lane_layout::vector_of(std::size_t index) const
{
    return index % d_grid.columns % d_tile.columns +
           index / d_grid.columns % d_tile.rows * d_tile.columns;
}

std::size_t lane_layout::lane_of(std::size_t index) const
{
    return index % d_grid.columns / d_tile.columns +
           index / d_grid.columns / d_tile.rows * d_tiles.columns;
}

void lane_layout::list_hops(std::size_t offset, std::size_t first_vector, std::size_t record_floats,
                            std::size_t stride, hop* hops) const
{
    const std::size_t first_column = offset % d_grid.columns % d_tile.columns;
    const std::size_t near = offset % d_grid.columns / d_tile.columns;
    const std::size_t far = (near + 1) % d_tiles.columns;
    for (std::size_t row = offset / d_grid.columns, end = row + d_tile.rows; row < end; ++row) {
        const std::size_t vector = first_vector + row % d_tile.rows * d_tile.columns;
        const std::size_t turn = row / d_tile.rows % d_tiles.rows * d_tiles.columns;
        for (std::size_t column = first_column; column < d_tile.columns; ++column, hops += stride)
            *hops = { std::uint32_t((vector + column) * record_floats),
                      std::uint32_t(turn + near) };
        for (std::size_t column = 0; column < first_column; ++column, hops += stride)
            *hops = { std::uint32_t((vector + column) * record_floats), std::uint32_t(turn + far) };
    }
}

} // namespace gr::cdds::dsp
