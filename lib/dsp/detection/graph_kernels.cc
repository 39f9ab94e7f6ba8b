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

void add_path(const factor_graph& graph, std::size_t diagonal, std::size_t first_cell,
              bool is_first, sample gain, const float* by_symbol, const float* by_cell)
{
    const factor_graph g = graph;
    for (std::size_t v = 0, e = diagonal; v < g.vectors; ++v, e += g.diagonals) {
        const complexes at_cell =
            load_split(by_cell + (g.hops[e].vector - first_cell) * 2 * lanes, lanes);
        const complexes phase =
            times(load_split(by_symbol + v * 2 * lanes, lanes),
                  turned({ at_cell, Zero(df) }, g.turns, g.hops[e].turn, way::from_cell).mean);
        float* edge = g.edges + e * edge_floats;
        store_split(times_plus(all(gain), phase, is_first ? zeros() : load_split(edge, lanes)),
                    edge, lanes);
    }
}

void start(const factor_graph& graph, float symbol_energy)
{
    const factor_graph g = graph;
    for (std::size_t e = 0; e < g.vectors * g.diagonals; ++e) {
        float* edge = g.edges + e * edge_floats;
        const gaussian prior{ zeros(), power_of(load_split(edge, lanes)) * all(symbol_energy) };
        store_record(prior, edge + 2 * lanes);
        float* variance = g.cells + g.hops[e].vector * cell_floats + 2 * lanes;
        Store(Load(df, variance) + turned(prior, g.turns, g.hops[e].turn, way::to_cell).variance,
              df, variance);
    }
}

/// Counts the axes whose decision changed, and those that are confident.
template <int Bits>
struct tally {
    floats changed;
    floats confident;

    HWY_INLINE void add_axis(floats match, floats precision, float* last_decision)
    {
        floats boundary = Zero(df);
        if constexpr (Bits > 2) {
            const floats outermost = all(float((1 << Bits / 2) / 2 - 1));
            const floats spacing = precision + precision;
            boundary = Round(Clamp(match / (spacing + all(1e-20f)), Neg(outermost), outermost));
            match = NegMulAdd(boundary, spacing, match);
        }
        const floats decision = boundary + IfThenElseZero(match > Zero(df), all(1.f));
        changed = changed + IfThenZeroElse(decision == Load(df, last_decision), all(1.f));
        confident = confident + IfThenElseZero(Abs(match) > all(confident_margin), all(1.f));
        Store(decision, df, last_decision);
    }
};

// Beliefs travel in `gaussian` records too: the match as mean, the precision as variance.

/// Each cell tells the symbol what it sees once the other symbols are taken out.
template <int Bits, detector_kind Rule>
HWY_INLINE gaussian listen(const factor_graph& g, std::size_t v, float* inbox)
{
    // With two levels an axis's x² is constant, so plain message passing needs no precision.
    constexpr bool needs_precision = Bits > 2 || Rule == detector_kind::ep;
    float* const edges = g.edges + v * g.diagonals * edge_floats;
    const hop* const hops = g.hops + v * g.diagonals;
    gaussian belief{ zeros(), Zero(df) };
    for (std::size_t d = 0; d < g.diagonals; ++d) {
        const float* edge = edges + d * edge_floats;
        const gaussian cell = turned(load_record(g.cells + hops[d].vector * cell_floats), g.turns,
                                     hops[d].turn, way::from_cell);
        const complexes coefficient = load_split(edge, lanes);
        const gaussian own = load_record(edge + 2 * lanes);
        const floats trust = ApproximateReciprocal(Max(cell.variance - own.variance, all(1.f)));
        const complexes match = scaled(conj_times(coefficient, plus(cell.mean, own.mean)), trust);
        store_split(match, inbox + d * belief_floats, lanes);
        belief.mean = plus(belief.mean, match);
        if constexpr (needs_precision) {
            const floats precision = power_of(coefficient) * trust;
            Store(precision, df, inbox + d * belief_floats + 2 * lanes);
            belief.variance = belief.variance + precision;
        }
    }
    return belief;
}

/// The symbol tells each cell what the other cells say.
template <int Bits, detector_kind Rule>
HWY_INLINE void answer(const factor_graph& g, std::size_t v, const float* inbox, gaussian belief,
                       gaussian posterior, float damping)
{
    const floats weight_of_new = all(damping), weight_of_old = all(1 - damping);
    float* const edges = g.edges + v * g.diagonals * edge_floats;
    const hop* const hops = g.hops + v * g.diagonals;
    for (std::size_t d = 0; d < g.diagonals; ++d) {
        const gaussian heard = load_record(inbox + d * belief_floats);
        gaussian message;
        if constexpr (Rule == detector_kind::ep) {
            const floats divisor = NegMulAdd(posterior.variance, heard.variance, all(1.f));
            message.variance =
                posterior.variance * ApproximateReciprocal(Max(divisor, all(least_divisor)));
            message.mean = scaled_plus(minus(scaled(posterior.mean, heard.variance), heard.mean),
                                       message.variance, posterior.mean);
        } else {
            message =
                denoise<Bits>(minus(belief.mean, heard.mean), belief.variance - heard.variance);
        }

        // Damping mixes the old message with the new, so their distance adds variance.
        float* edge = edges + d * edge_floats;
        const complexes coefficient = load_split(edge, lanes);
        const gaussian old = load_record(edge + 2 * lanes);
        const complexes leap = minus(times(coefficient, message.mean), old.mean);
        const floats growth = MulSub(power_of(coefficient), message.variance, old.variance);
        gaussian change{ scaled(leap, weight_of_new),
                         MulAdd(power_of(leap), weight_of_old, growth) * weight_of_new };
        store_record({ plus(old.mean, change.mean), old.variance + change.variance },
                     edge + 2 * lanes);

        float* at = g.cells + hops[d].vector * cell_floats;
        const gaussian cell = load_record(at);
        change = turned(change, g.turns, hops[d].turn, way::to_cell);
        store_record({ minus(cell.mean, change.mean), cell.variance + change.variance }, at);
    }
}

/// A vector's update is one long chain of operations, so `Together` far apart are interleaved.
template <int Bits, detector_kind Rule, std::size_t Together>
sweep_tally sweep_in_groups(const factor_graph& graph, float damping, float* beliefs)
{
    const factor_graph g = graph;
    const std::size_t apart = g.vectors / Together, inbox_floats = g.diagonals * belief_floats;
    tally<Bits> count{ Zero(df), Zero(df) };
    for (std::size_t first = 0; first < apart; ++first) {
        gaussian belief[Together], posterior[Together];
#pragma GCC unroll 2
        for (std::size_t i = 0, v = first; i < Together; ++i, v += apart) {
            posterior[i] = belief[i] = listen<Bits, Rule>(g, v, g.inbox + i * inbox_floats);
            if constexpr (Rule == detector_kind::ep)
                posterior[i] = denoise<Bits>(belief[i].mean, belief[i].variance);
            store_record(belief[i], beliefs + v * belief_floats);
            float* decisions = g.decisions + v * factor_graph::decision_record * lanes;
            count.add_axis(belief[i].mean.re, belief[i].variance, decisions);
            if constexpr (Bits > 1)
                count.add_axis(belief[i].mean.im, belief[i].variance, decisions + lanes);
        }
#pragma GCC unroll 2
        for (std::size_t i = 0, v = first; i < Together; ++i, v += apart)
            answer<Bits, Rule>(g, v, g.inbox + i * inbox_floats, belief[i], posterior[i], damping);
    }
    return { std::size_t(sum_of(count.changed)), std::size_t(sum_of(count.confident)) };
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
    return { lanes, add_path, start,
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
