// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/lag_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/sync/lag_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

void sum_periods(const sample* symbols, std::size_t period, std::size_t periods, period_sums* out)
{
    for (; periods--; symbols += period, ++out) {
        complexes sums = zeros(), products = zeros();
        floats powers = Zero(df);
        std::size_t n = 0;
        for (; n + lanes <= period; n += lanes) {
            const complexes now = load_samples(symbols + n);
            sums = plus(sums, now);
            powers = powers + power_of(now);
            products = conj_times_plus(load_samples(symbols + n - period), now, products);
        }
        store_sums(sums.re, sums.im, products.re, products.im, reinterpret_cast<float*>(out));
        out->energy = sum_of(powers);
        for (; n < period; ++n) {
            out->sum += symbols[n];
            out->energy += std::norm(symbols[n]);
            out->correlation += symbols[n] * std::conj(*(symbols + n - period));
        }
    }
}

sample clock_line(const sample* even, const sample* odd, std::size_t count)
{
    floats of_even = Zero(df), of_odd = Zero(df), crossed = Zero(df);
    for (std::size_t n = 0; n + lanes <= 2 * count; n += lanes) {
        const floats early = LoadU(df, parts(even) + n), middle = LoadU(df, parts(odd) + n);
        of_even = MulAdd(early, early, of_even);
        of_odd = MulAdd(middle, middle, of_odd);
        crossed = MulAdd(middle, early - LoadU(df, parts(even + 1) + n), crossed);
    }
    const float total = sum_of(of_even + of_odd);
    return std::isnormal(total) ? sample(sum_of(of_even - of_odd), sum_of(crossed)) / total : 0;
}

void add_powers(const sample* correlations, std::size_t count, float* map)
{
    for (std::size_t lag = 0; lag < count; lag += lanes)
        StoreU(LoadU(df, map + lag) + power_of(load_samples(correlations + lag)), df, map + lag);
}

void take_map(float* map, std::int32_t bin, std::size_t count, float* energies, float* peaks,
              std::int32_t* peak_bins)
{
    for (std::size_t lag = 0; lag < count; lag += lanes) {
        const floats power = LoadU(df, map + lag), peak = LoadU(df, peaks + lag);
        const auto is_higher = power > peak;
        StoreU(LoadU(df, energies + lag) + power, df, energies + lag);
        StoreU(IfThenElse(is_higher, power, peak), df, peaks + lag);
        StoreU(IfThenElse(RebindMask(di, is_higher), Set(di, bin), LoadU(di, peak_bins + lag)), di,
               peak_bins + lag);
        StoreU(Zero(df), df, map + lag);
    }
}

} // namespace

lag_kernels lag_table() { return { sum_periods, clock_line, add_powers, take_map }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(lag_table);

lag_kernels best_lag_kernels() { return HWY_DYNAMIC_DISPATCH(lag_table)(); }

} // namespace gr::cdds::dsp
#endif
