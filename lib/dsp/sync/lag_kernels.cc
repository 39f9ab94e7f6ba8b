// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/lag_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/sync/lag_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

HWY_INLINE sample sum_of_both(complexes values) { return { sum_of(values.re), sum_of(values.im) }; }

period_sums sum_period(const sample* symbols, std::size_t period)
{
    complexes sums = zeros(), products = zeros();
    floats powers = Zero(df);
    std::size_t n = 0;
    for (; n + lanes <= period; n += lanes) {
        const complexes now = load_samples(symbols + n);
        sums = plus(sums, now);
        powers = powers + power_of(now);
        products = plus(products, conj_times(load_samples(symbols + n - period), now));
    }
    period_sums result{ sum_of_both(sums), sum_of(powers), sum_of_both(products) };
    for (; n < period; ++n) {
        result.sum += symbols[n];
        result.energy += std::norm(symbols[n]);
        result.correlation += symbols[n] * std::conj(*(symbols + n - period));
    }
    return result;
}

void correlate_runs(const sample* a, const sample* b, std::size_t length, std::size_t runs,
                    sample* out)
{
    for (; runs--; a += length, b += length, ++out) {
        complexes sums = zeros();
        std::size_t n = 0;
        for (; n + lanes <= length; n += lanes)
            sums = plus(sums, conj_times(load_samples(b + n), load_samples(a + n)));
        sample sum = sum_of_both(sums);
        for (; n < length; ++n)
            sum += a[n] * std::conj(b[n]);
        *out = sum;
    }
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

lag_kernels lag_table() { return { sum_period, correlate_runs, add_powers, take_map }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(lag_table);

lag_kernels best_lag_kernels() { return HWY_DYNAMIC_DISPATCH(lag_table)(); }

} // namespace gr::cdds::dsp
#endif
