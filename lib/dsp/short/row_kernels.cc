// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/short/row_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/short/row_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

void add_products(row_shape shape, const row_kernels::factors* terms, std::size_t count,
                  bool conjugates_first, float sign, const float* from, float* out)
{
    const floats turn = all(conjugates_first ? -1.f : 1.f);
    for (std::size_t n = 0; n < shape.width; n += lanes) {
        complexes by_real = zeros(), by_imaginary = zeros();
        for (const auto* term = terms; term < terms + count; ++term) {
            const complexes a = load_split(term->first + n, shape.split),
                            b = load_split(term->second + n, shape.split);
            by_real = scaled_plus(b, a.re, by_real);
            by_imaginary = scaled_plus(b, a.im, by_imaginary);
        }
        const complexes sum = times_plus({ Zero(df), turn }, by_imaginary, by_real);
        store_split(scaled_plus(sum, all(sign), from ? load_split(from + n, shape.split) : zeros()),
                    out + n, shape.split);
    }
}

void combine(row_shape shape, const float* rows, std::size_t count, const float* weights,
             std::size_t weights_split, float* out)
{
    for (std::size_t n = 0; n < shape.width; n += lanes) {
        complexes by_real = zeros(), by_imaginary = zeros();
        for (std::size_t k = 0; k < count; ++k) {
            const complexes row = load_split(rows + 2 * k * shape.split + n, shape.split);
            by_real = scaled_plus(row, all(weights[k]), by_real);
            by_imaginary = scaled_plus(row, all(weights[k + weights_split]), by_imaginary);
        }
        store_split({ by_real.re - by_imaginary.im, by_real.im + by_imaginary.re }, out + n,
                    shape.split);
    }
}

} // namespace

row_kernels row_table() { return { add_products, combine }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(row_table);

row_kernels best_row_kernels() { return HWY_DYNAMIC_DISPATCH(row_table)(); }

} // namespace gr::cdds::dsp
#endif
