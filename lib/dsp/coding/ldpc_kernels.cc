// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/ldpc_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/coding/ldpc_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

using level_tag = CappedTag<ldpc_level, 32>;
using levels = Vec<level_tag>;
constexpr level_tag dl;
constexpr std::size_t level_lanes = MaxLanes(dl);
constexpr std::size_t max_degree = 19;

/// max(a − b, 0), for sizes.
HWY_INLINE levels excess(levels a, levels b)
{
    const RebindToUnsigned<level_tag> sizes;
    return BitCast(dl, SaturatedSub(BitCast(sizes, a), BitCast(sizes, b)));
}

/// How sure the parity of two bits is: the weaker, less ln(1 + exp(−difference)) as a straight
/// line. That is within 0.05 dB of the exact rule, where min-sum loses 0.3 dB.
HWY_INLINE levels parity_size(levels a, levels b)
{
    const levels weaker = Min(a, b);
    const levels correction = excess(Set(dl, 20), ShiftRight<2>(Max(a, b) - weaker));
    return weaker - Min(correction, ShiftRight<1>(weaker));
}

HWY_INLINE std::size_t wrapped(std::size_t index, std::size_t lifting)
{
    return index < lifting ? index : index - lifting;
}

/// A `Degree` of 0 takes any. The others keep a check's inputs in registers.
template <std::size_t Degree>
std::size_t update_checks(const ldpc_code::edge* edges, std::size_t any_degree, std::size_t lifting,
                          ldpc_column* columns, ldpc_level* messages)
{
    constexpr std::size_t room = Degree ? Degree : max_degree;
    const std::size_t degree = Degree ? Degree : any_degree;
    const ldpc_level* from[room];
    ldpc_level* to[room];
    std::size_t start[room];
    for (std::size_t e = 0; e < degree; ++e) {
        ldpc_column& column = columns[edges[e].column];
        start[e] = wrapped(edges[e].shift + lifting - column.turn, lifting);
        from[e] = column.values;
        to[e] = column.spare;
        column = { column.spare, column.values, edges[e].shift };
    }

    std::size_t failed = 0;
    for (std::size_t at = 0; at < lifting; at += level_lanes, messages += degree * level_lanes) {
        levels inputs[room];
        levels parity = Zero(dl), weakest = Set(dl, ldpc_certain), others = weakest;
#pragma GCC unroll 10
        for (std::size_t e = 0; e < degree; ++e) {
            inputs[e] = LoadU(dl, from[e] + wrapped(start[e] + at, lifting)) -
                        Load(dl, messages + e * level_lanes);
            const levels size = Abs(inputs[e]);
            parity = Xor(parity, inputs[e]);
            if (e)
                others = e == 1 ? Max(weakest, size) : parity_size(others, Max(weakest, size));
            weakest = e ? Min(weakest, size) : size;
        }
        failed += CountTrue(dl, And(parity < Zero(dl), FirstN(dl, lifting - at)));

        // The weakest input hears the others' parity, and they all hear about the same.
        const levels to_weakest = Min(others, Set(dl, ldpc_max_message));
        const levels to_others = Min(parity_size(weakest, others), Set(dl, ldpc_max_message));
#pragma GCC unroll 10
        for (std::size_t e = 0; e < degree; ++e) {
            const levels size = IfThenElse(Abs(inputs[e]) == weakest, to_weakest, to_others);
            const levels is_one = ShiftRight<15>(Xor(parity, inputs[e]));
            const levels message = Xor(size, is_one) - is_one;
            Store(message, dl, messages + e * level_lanes);
            Store(inputs[e] + message, dl, to[e] + at);
        }
    }
    for (std::size_t e = 0; e < degree; ++e)
        StoreU(Load(dl, to[e]), dl, to[e] + lifting);
    return failed;
}

std::size_t update_row(const ldpc_code::edge* edges, std::size_t degree, std::size_t lifting,
                       ldpc_column* columns, ldpc_level* messages)
{
    constexpr decltype(&update_checks<0>) by_degree[] = {
        update_checks<0>, update_checks<0>, update_checks<0>, update_checks<3>,
        update_checks<4>, update_checks<5>, update_checks<6>, update_checks<7>,
        update_checks<8>, update_checks<9>, update_checks<10>
    };
    return by_degree[degree < std::size(by_degree) ? degree : 0](edges, degree, lifting, columns,
                                                                 messages);
}

bool satisfies_row(const ldpc_code::edge* edges, std::size_t degree, std::size_t lifting,
                   const ldpc_column* columns)
{
    const ldpc_level* from[max_degree];
    std::size_t start[max_degree];
    for (std::size_t e = 0; e < degree; ++e) {
        const ldpc_column& column = columns[edges[e].column];
        from[e] = column.values;
        start[e] = wrapped(edges[e].shift + lifting - column.turn, lifting);
    }
    for (std::size_t at = 0; at < lifting; at += level_lanes) {
        levels parity = Zero(dl);
        for (std::size_t e = 0; e < degree; ++e)
            parity = Xor(parity, LoadU(dl, from[e] + wrapped(start[e] + at, lifting)));
        if (!AllFalse(dl, And(parity < Zero(dl), FirstN(dl, lifting - at))))
            return false;
    }
    return true;
}

void add_ratios(const float* llr, std::size_t count, ldpc_level* sums)
{
    const Rebind<ldpc_level, float_tag> narrow;
    const auto add = [&](const float* from, ldpc_level* to) HWY_ATTR {
        const floats ratio = LoadU(df, from);
        const floats sum =
            NegMulAdd(IfThenElseZero(ratio == ratio, ratio), all(ldpc_levels_per_ratio),
                      ConvertTo(df, PromoteTo(di, LoadU(narrow, to))));
        StoreU(DemoteTo(narrow, NearestInt(Clamp(sum, all(-ldpc_max_input), all(ldpc_max_input)))),
               narrow, to);
    };
    const std::size_t whole = count - count % lanes;
    for (std::size_t n = 0; n < whole; n += lanes)
        add(llr + n, sums + n);
    float last[lanes] = {};
    ldpc_level last_sums[lanes] = {};
    std::copy(llr + whole, llr + count, last);
    std::copy(sums + whole, sums + count, last_sums);
    add(last, last_sums);
    std::copy_n(last_sums, count - whole, sums + whole);
}

} // namespace

ldpc_kernels ldpc_table() { return { level_lanes, update_row, satisfies_row, add_ratios }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(ldpc_table);

ldpc_kernels best_ldpc_kernels() { return HWY_DYNAMIC_DISPATCH(ldpc_table)(); }

} // namespace gr::cdds::dsp
#endif
