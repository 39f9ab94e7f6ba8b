// SPDX-License-Identifier: GPL-3.0-or-later
// The order in which the emulator keeps samples, compiled once for each SIMD target.
// A block holds 4·lanes samples as four vectors, or phases: sample 4·lane + phase.
#if defined(CDDS_PHASE_BLOCKS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef CDDS_PHASE_BLOCKS_INL_H
#undef CDDS_PHASE_BLOCKS_INL_H
#else
#define CDDS_PHASE_BLOCKS_INL_H
#endif

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {

constexpr std::size_t phases = 4;
constexpr std::size_t block_samples = phases * lanes;

/// One phase of the block that starts at sample `n`.
HWY_INLINE complexes load_phase(const float* span, std::size_t n, std::size_t phase)
{
    return load_split(span + 2 * (n + phase * lanes), lanes);
}

HWY_INLINE void store_phase(complexes z, float* span, std::size_t n, std::size_t phase)
{
    store_split(z, span + 2 * (n + phase * lanes), lanes);
}

/// Turns a block's vectors of consecutive samples into its phases.
HWY_INLINE void deal_into_phases(complexes* z)
{
    HWY_ALIGN float parts[2 * block_samples];
    for (std::size_t v = 0; v < phases; ++v)
        store_split(z[v], parts + v * lanes, block_samples);
    LoadInterleaved4(df, parts, z[0].re, z[1].re, z[2].re, z[3].re);
    LoadInterleaved4(df, parts + block_samples, z[0].im, z[1].im, z[2].im, z[3].im);
}

HWY_INLINE void gather_from_phases(complexes* z)
{
    HWY_ALIGN float parts[2 * block_samples];
    StoreInterleaved4(z[0].re, z[1].re, z[2].re, z[3].re, df, parts);
    StoreInterleaved4(z[0].im, z[1].im, z[2].im, z[3].im, df, parts + block_samples);
    for (std::size_t v = 0; v < phases; ++v)
        z[v] = load_split(parts + v * lanes, block_samples);
}

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
