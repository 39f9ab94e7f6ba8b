// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/simd/matrix_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/simd/matrix_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

using input = matrix_kernels::input;
using output = matrix_kernels::output;

// Both products work on tiles of 4 by 2. One that overhangs the edge repeats the last row or
// column.

void multiply(input a, input b, std::size_t rows, std::size_t terms, std::size_t columns,
              output out)
{
    for (std::size_t column = 0; column < columns; column += 2 * lanes)
        for (std::size_t row = 0; row < rows; row += 4) {
            const std::size_t places[] = { column, std::min(column + lanes, columns - lanes) };
            floats sums[4][2];
            for (auto& pair : sums)
                pair[0] = pair[1] = Zero(df);
            for (std::size_t k = 0; k < terms; ++k) {
                const float* from = b.values + k * b.row_step;
                const floats values[] = { load_once(from + places[0]),
                                          load_once(from + places[1]) };
                for (std::size_t u = 0; u < 4; ++u)
                    for (std::size_t v = 0; v < 2; ++v)
                        sums[u][v] =
                            MulAdd(all(a(std::min(row + u, rows - 1), k)), values[v], sums[u][v]);
            }
            for (std::size_t u = 0; u < 4; ++u)
                for (std::size_t v = 0; v < 2; ++v)
                    StoreU(sums[u][v], df, &out(std::min(row + u, rows - 1), places[v]));
        }
}

void dot_rows(input a, input b, std::size_t rows, std::size_t terms, std::size_t columns,
              output out)
{
    const std::size_t whole = terms - terms % lanes;
    for (std::size_t column = 0; column < columns; column += 2)
        for (std::size_t row = 0; row < rows; row += 4) {
            const std::size_t places[] = { column, std::min(column + 1, columns - 1) };
            const float *left[4], *right[] = { &b(places[0], 0), &b(places[1], 0) };
            floats sums[4][2];
            for (std::size_t u = 0; u < 4; ++u) {
                left[u] = &a(std::min(row + u, rows - 1), 0);
                sums[u][0] = sums[u][1] = Zero(df);
            }
            for (std::size_t k = 0; k < whole; k += lanes) {
                const floats values[] = { load_once(right[0] + k), load_once(right[1] + k) };
                for (std::size_t u = 0; u < 4; ++u) {
                    const floats own = load_once(left[u] + k);
                    for (std::size_t v = 0; v < 2; ++v)
                        sums[u][v] = MulAdd(own, values[v], sums[u][v]);
                }
            }
            float totals[8];
            store_sums(sums[0][0], sums[0][1], sums[1][0], sums[1][1], totals);
            store_sums(sums[2][0], sums[2][1], sums[3][0], sums[3][1], totals + 4);
            for (std::size_t k = whole; k < terms; ++k)
                for (std::size_t i = 0; i < 8; ++i)
                    totals[i] += left[i / 2][k] * right[i % 2][k];
            for (std::size_t i = 0; i < 8; ++i)
                out(std::min(row + i / 2, rows - 1), places[i % 2]) = totals[i];
        }
}

void orthonormalise(output vectors, std::size_t rows, float* lengths)
{
    const std::size_t size = vectors.row_step;
    const auto dot = [size](const float* a, const float* b) HWY_ATTR {
        floats sum = Zero(df);
        for (std::size_t n = 0; n < size; n += lanes)
            sum = MulAdd(Load(df, a + n), Load(df, b + n), sum);
        return SumOfLanes(df, sum);
    };
    for (std::size_t row = 0; row < rows; ++row) {
        float* own = &vectors(row, 0);
        lengths[row] = std::sqrt(GetLane(dot(own, own)));
        const floats scale = all(std::isnormal(lengths[row]) ? 1 / lengths[row] : 0);
        for (std::size_t n = 0; n < size; n += lanes)
            Store(Load(df, own + n) * scale, df, own + n);
        for (float* other = own + size; other < &vectors(rows, 0); other += size) {
            const floats shared = dot(own, other);
            for (std::size_t n = 0; n < size; n += lanes)
                Store(NegMulAdd(shared, Load(df, own + n), Load(df, other + n)), df, other + n);
        }
    }
}

} // namespace

matrix_kernels matrix_table() { return { multiply, dot_rows, orthonormalise }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(matrix_table);

matrix_kernels best_matrix_kernels() { return HWY_DYNAMIC_DISPATCH(matrix_table)(); }

} // namespace gr::cdds::dsp
#endif
