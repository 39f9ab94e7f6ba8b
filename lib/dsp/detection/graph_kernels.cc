// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/graph_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/detection/graph_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/detection/denoiser-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

using hop = lane_layout::hop;
constexpr std::size_t cell_floats = factor_graph::cell_record * lanes;
constexpr std::size_t edge_floats = factor_graph::edge_record * lanes;
constexpr std::size_t belief_floats = factor_graph::belief_record * lanes;

constexpr std::size_t inbox_floats = factor_graph::inbox_record * lanes;

/// ln(99) / 4, in the units of `match`.
constexpr float confident_margin = 1.15f;
/// Keeps expectation propagation's Gaussian division from giving a negative variance.
constexpr float least_divisor = 0.2f;

HWY_INLINE gaussian load_record(const float* from)
{
    return { load_split(from, lanes), Load(df, from + 2 * lanes) };
}

HWY_INLINE void store_record(gaussian record, float* to)
{
    store_split(record.mean, to, lanes);
    Store(record.variance, df, to + 2 * lanes);
}

enum class way { from_cell, to_cell };

HWY_INLINE gaussian turned(gaussian record, const std::int32_t* turns, std::uint32_t turn,
                           way direction)
{
    if (turn == 0)
        return record;
    const auto order =
        IndicesFromVec(df, Load(di, turns + (2 * turn + (direction == way::to_cell)) * lanes));
    return { { TableLookupLanes(record.mean.re, order), TableLookupLanes(record.mean.im, order) },
             TableLookupLanes(record.variance, order) };
}

void load_cells(const sample* by_vector, float scale, std::size_t vectors, float* cells)
{
    for (std::size_t v = 0; v < vectors; ++v)
        store_record({ scaled(load_samples(by_vector + v * lanes), all(scale)), all(1.f) },
                     cells + v * cell_floats);
}

void add_path(const factor_graph& graph, const graph_path& given, float symbol_energy)
{
    const factor_graph g = graph;
    const graph_path path = given;
    for (std::size_t v = 0, e = path.diagonal; v < g.vectors; ++v, e += g.diagonals) {
        const hop to = g.hops[e];
        const complexes at_cell = load_split(
            path.by_cell + (to.place / cell_floats - path.first_cell) * 2 * lanes, lanes);
        const complexes phase =
            times(load_split(path.by_symbol + v * 2 * lanes, lanes),
                  turned({ at_cell, Zero(df) }, g.turns, to.turn, way::from_cell).mean);
        float* edge = g.edges + e * edge_floats;
        const complexes coefficient =
            times_plus(all(path.gain), phase, path.is_first ? zeros() : load_split(edge, lanes));
        store_split(coefficient, edge, lanes);
        if (path.is_last) {
            const gaussian prior{ zeros(), power_of(coefficient) * all(symbol_energy) };
            store_record(prior, edge + 2 * lanes);
            float* variance = g.cells + to.place + 2 * lanes;
            Store(Load(df, variance) + turned(prior, g.turns, to.turn, way::to_cell).variance, df,
                  variance);
        }
    }
}

/// Counts the axes whose decision stayed, and those that are confident.
template <int Bits>
struct tally {
    ints unchanged;
    ints confident;

    HWY_INLINE void add_axis(floats match, floats precision, float* last_decision)
    {
        floats decision;
        if constexpr (Bits > 2) {
            const floats outermost = all(float((1 << Bits / 2) / 2 - 1));
            const floats spacing = precision + precision;
            const floats boundary =
                Round(Clamp(match / (spacing + all(1e-20f)), Neg(outermost), outermost));
            match = NegMulAdd(boundary, spacing, match);
            decision = boundary + IfThenElseZero(match > Zero(df), all(1.f));
        } else {
            decision = IfThenElseZero(match > Zero(df), all(1.f));
        }
        // A true mask is −1.
        unchanged = unchanged - BitCast(di, VecFromMask(df, decision == Load(df, last_decision)));
        confident = confident - BitCast(di, VecFromMask(df, Abs(match) > all(confident_margin)));
        Store(decision, df, last_decision);
    }
};

// Beliefs travel in `gaussian` records too: the match as mean, the precision as variance.

/// Each cell tells the symbol what it sees once the other symbols are taken out.
template <int Bits, detector_kind Rule>
HWY_INLINE gaussian listen(const factor_graph& g, std::size_t v, float* inbox)
{
    // With two levels an axis's x² is constant, so plain messages need no precision.
    constexpr bool needs_precision = Bits > 2 || Rule == detector_kind::ep;
    const float* edge = g.edges + v * g.diagonals * edge_floats;
    const hop* const hops = g.hops + v * g.diagonals;
    gaussian belief{ zeros(), Zero(df) };
    for (std::size_t d = 0; d < g.diagonals; ++d, edge += edge_floats, inbox += inbox_floats) {
        const gaussian cell =
            turned(load_record(g.cells + hops[d].place), g.turns, hops[d].turn, way::from_cell);
        const complexes coefficient = load_split(edge, lanes);
        const gaussian own = load_record(edge + 2 * lanes);
        const floats trust = ApproximateReciprocal(Max(cell.variance - own.variance, all(1.f)));
        const complexes seen = conj_times(coefficient, plus(cell.mean, own.mean));
        const floats power = power_of(coefficient), precision = power * trust;
        belief.mean = scaled_plus(seen, trust, belief.mean);
        store_split(Rule == detector_kind::ep ? cell.mean : scaled(seen, trust), inbox, lanes);
        if constexpr (Rule == detector_kind::ep)
            Store(power, df, inbox + 3 * lanes);
        if constexpr (needs_precision)
            Store(precision, df, inbox + 2 * lanes);
        belief.variance = belief.variance + precision;
    }
    return belief;
}

/// The symbol tells each cell what the other cells say. For expectation propagation `known` is
/// its posterior, and otherwise its belief.
template <int Bits, detector_kind Rule>
HWY_INLINE void answer(const factor_graph& g, std::size_t v, const float* inbox, gaussian known,
                       float damping)
{
    const floats weight = all(damping), spread = all(damping * (1 - damping));
    float* edge = g.edges + v * g.diagonals * edge_floats;
    const hop* const hops = g.hops + v * g.diagonals;
    for (std::size_t d = 0; d < g.diagonals; ++d, edge += edge_floats, inbox += inbox_floats) {
        const gaussian heard = load_record(inbox), old = load_record(edge + 2 * lanes);
        const complexes coefficient = load_split(edge, lanes);
        complexes leap; // from the old mean in the cell to the new
        floats growth;
        if constexpr (Rule == detector_kind::ep) {
            // Arranged so that little waits for the division.
            const floats own_share = known.variance * heard.variance;
            const floats inverse =
                ApproximateReciprocal(Max(all(1.f) - own_share, all(least_divisor)));
            leap = times_minus(coefficient, known.mean, old.mean);
            leap = scaled_plus(minus(leap, heard.mean), own_share * inverse, leap);
            growth = MulSub(Load(df, inbox + 3 * lanes) * known.variance, inverse, old.variance);
        } else {
            const gaussian message =
                denoise<Bits>(minus(known.mean, heard.mean), known.variance - heard.variance);
            leap = times_minus(coefficient, message.mean, old.mean);
            growth = MulSub(power_of(coefficient), message.variance, old.variance);
        }

        // Damping mixes the old message with the new, so their distance adds variance.
        growth = MulAdd(power_of(leap), spread, growth * weight);
        store_record({ scaled_plus(leap, weight, old.mean), old.variance + growth },
                     edge + 2 * lanes);

        float* at = g.cells + hops[d].place;
        const gaussian cell = load_record(at);
        const gaussian change = turned({ leap, growth }, g.turns, hops[d].turn, way::to_cell);
        store_record({ { NegMulAdd(change.mean.re, weight, cell.mean.re),
                         NegMulAdd(change.mean.im, weight, cell.mean.im) },
                       cell.variance + change.variance },
                     at);
    }
}

/// A vector's update is one long chain of operations, so `Together` far apart are interleaved.
template <int Bits, detector_kind Rule, std::size_t Together>
sweep_tally sweep_in_groups(const factor_graph& graph, float damping, float* beliefs)
{
    const factor_graph g = graph;
    const std::size_t apart = g.vectors / Together, inbox_stride = g.diagonals * inbox_floats;
    tally<Bits> count{ Zero(di), Zero(di) };
    for (std::size_t first = 0; first < apart; ++first) {
        gaussian known[Together];
#pragma GCC unroll 2
        for (std::size_t i = 0, v = first; i < Together; ++i, v += apart)
            known[i] = listen<Bits, Rule>(g, v, g.inbox + i * inbox_stride);
#pragma GCC unroll 2
        for (std::size_t i = 0, v = first; i < Together; ++i, v += apart) {
            const gaussian belief = known[i];
            store_record(belief, beliefs + v * belief_floats);
            known[i] =
                Rule == detector_kind::ep ? denoise<Bits>(belief.mean, belief.variance) : belief;
            float* decisions = g.decisions + v * factor_graph::decision_record * lanes;
            count.add_axis(belief.mean.re, belief.variance, decisions);
            if constexpr (Bits > 1)
                count.add_axis(belief.mean.im, belief.variance, decisions + lanes);
        }
#pragma GCC unroll 2
        for (std::size_t i = 0, v = first; i < Together; ++i, v += apart)
            answer<Bits, Rule>(g, v, g.inbox + i * inbox_stride, known[i], damping);
    }
    return { g.vectors * lanes * (Bits > 1 ? 2 : 1) -
                 std::size_t(GetLane(SumOfLanes(di, count.unchanged))),
             std::size_t(GetLane(SumOfLanes(di, count.confident))) };
}

template <int Bits, detector_kind Rule>
sweep_tally sweep(const factor_graph& graph, float damping, float* beliefs)
{
    // In a short frame the two would often share a cell, and each miss the other's news.
    return graph.vectors >= 32 && graph.vectors % 2 == 0
               ? sweep_in_groups<Bits, Rule, 2>(graph, damping, beliefs)
               : sweep_in_groups<Bits, Rule, 1>(graph, damping, beliefs);
}

template <int Bits>
graph_kernels table_for(detector_kind rule)
{
    return { lanes, load_cells, add_path,
             rule == detector_kind::ep ? sweep<Bits, detector_kind::ep>
                                       : sweep<Bits, detector_kind::mp> };
}

} // namespace

graph_kernels graph_table(detector_kind rule, unsigned bits_per_symbol)
{
    switch (bits_per_symbol) {
    case 1:
        return table_for<1>(rule);
    case 2:
        return table_for<2>(rule);
    case 4:
        return table_for<4>(rule);
    default:
        return table_for<6>(rule);
    }
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(graph_table);

graph_kernels best_graph_kernels(detector_kind rule, unsigned bits_per_symbol)
{
    return HWY_DYNAMIC_DISPATCH(graph_table)(rule, bits_per_symbol);
}

} // namespace gr::cdds::dsp
#endif
