// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/lag_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/sync/lag_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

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

lag_kernels lag_table() { return { add_powers, take_map }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(lag_table);

lag_kernels best_lag_kernels() { return HWY_DYNAMIC_DISPATCH(lag_table)(); }

} // namespace gr::cdds::dsp
#endif
