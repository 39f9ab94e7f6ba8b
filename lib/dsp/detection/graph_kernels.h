// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/detection/lane_layout.h"
#include "dsp/detector_settings.h"

namespace gr::cdds::dsp {

/// The factor graph of one frame in a lane_layout, scaled so that the noise has power 1 and
/// symbols are odd integers. A "diagonal" joins every symbol to one received cell.
/// Each record below is a run of SIMD vectors.
struct factor_graph {
    /// A received cell less the means of its symbols (re, im), and the variance of the rest.
    static constexpr std::size_t cell_record = 3;
    /// A coefficient (re, im), and the symbol's mean (re, im) and variance as the cell sees them.
    static constexpr std::size_t edge_record = 5;
    /// What the cells say about a symbol: match (re, im) and precision.
    static constexpr std::size_t belief_record = 3;
    /// What a symbol has just heard over an edge: the cell's rest for expectation propagation, or
    /// else the match (re, im); the precision; and the coefficient's power.
    static constexpr std::size_t inbox_record = 4;
    static constexpr std::size_t inboxes = 2;
    /// Each axis's last hard decision.
    static constexpr std::size_t decision_record = 2;

    std::size_t vectors;
    std::size_t diagonals;
    float* cells;                 ///< [rx][vector]
    float* edges;                 ///< [vector][diagonal]
    const lane_layout::hop* hops; ///< [vector][diagonal]
    const std::int32_t* turns;
    float* decisions; ///< [vector]
    float* inbox;     ///< [inboxes][diagonal], as scratch
};

/// A path adds gain · by_symbol · by_cell to its diagonal's coefficients. The two tables hold a
/// (re, im) record for each vector; by_cell's are indexed by the hops, less first_cell.
struct graph_path {
    std::size_t diagonal;
    std::size_t first_cell;
    bool is_first; ///< of its diagonal
    bool is_last;
    sample gain;
    const float* by_symbol;
    const float* by_cell;
};

struct sweep_tally {
    std::size_t changed_axes;
    std::size_t confident_axes; ///< whose best level is 99 times as likely as the next
};

/// Message passing's loops, for one SIMD target, rule and constellation.
struct graph_kernels {
    std::size_t lanes;

    /// Fills one antenna's cells from its symbols, in the order [vector][lane].
    void (*load_cells)(const sample* by_vector, float scale, std::size_t vectors, float* cells);
    /// A diagonal's last path also gives its edges the prior, and adds that variance to the cells.
    void (*add_path)(const factor_graph& graph, const graph_path& path, float symbol_energy);
    /// Updates the symbols one vector after another, and writes their beliefs.
    sweep_tally (*sweep)(const factor_graph& graph, float damping, float* beliefs);
};

graph_kernels best_graph_kernels(detector_kind rule, unsigned bits_per_symbol);

} // namespace gr::cdds::dsp
