// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/tone_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/estimation/tone_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

constexpr unsigned solver_steps = 5;
/// A tone counts if it exceeds the noise by so many standard deviations.
constexpr float tone_threshold = 2;
/// No frame weighs more than so many of the others, or the solver would need many more steps.
constexpr float heaviest_frame = 4;
/// No track and no tone is taken for weaker than this share of the noise that hides it.
constexpr float least_share = 0.03f;
/// One frame alone must exceed its noise by so many standard deviations, to differ from the rest.
constexpr float frame_threshold = 4;

HWY_INLINE floats dot(complexes a, complexes b) { return MulAdd(a.re, b.re, a.im * b.im); }

/// The Wiener filter of some tracks, for a Doppler spectrum that it learns from them. Conjugate
/// gradients solve (AᴴWA + 1/prior)·x = AᴴW·y for the tones' amplitudes x.
class tone_fit {
public:
    tone_fit(const tone_grid& grid, std::size_t frames, const complexes* seen,
             aligned_vector<float>& scratch)
        : d_grid(grid),
          d_frames(frames),
          d_seen(seen)
    {
        const std::size_t count = grid.count;
        scratch.resize(2 * lanes * ((grid.period + frames) * grid.functions + 5 * count + frames));
        d_fit = reinterpret_cast<complexes*>(scratch.data());
        d_folded = d_fit + frames * grid.functions;
        d_tones = d_folded + grid.period * grid.functions;
        d_residual = d_tones + count;
        d_direction = d_residual + count;
        d_product = d_direction + count;
        d_loading = reinterpret_cast<floats*>(d_product + count);
        d_gain = d_loading + count;
        d_weights = d_gain + count;
    }

    /// Returns the tracks as the tones give them, and sets the power of their error.
    const complexes* run(const floats* noise_powers, floats& error)
    {
        floats total = Zero(df), others = Zero(df);
        for (std::size_t f = 0; f < d_frames; ++f)
            others = others + (d_weights[f] = all(1.f) / noise_powers[f]);
        others = (others - d_weights[0]) * all(heaviest_frame / float(d_frames - 1));
        d_weights[0] = Min(d_weights[0], others); // the preamble, if any
        for (std::size_t f = 0; f < d_frames; ++f)
            total = total + d_weights[f];

        analyse(d_seen, d_residual);
        learn_priors(total, track_power(noise_powers));
        const floats crowding = total * all(float(d_grid.period) / float(d_frames));
        error = Zero(df);
        for (std::size_t j = 0; j < d_grid.count; ++j)
            error = error + (d_gain[j] = all(1.f) / (d_loading[j] + crowding));
        solve();
        synthesise(d_tones);
        return d_fit;
    }

private:
    floats track_power(const floats* noise_powers) const
    {
        floats excess = Zero(df), expected = Zero(df), noise = Zero(df);
        for (std::size_t f = 0; f < d_frames; ++f)
            for (std::size_t q = 0; q < d_grid.functions; ++q) {
                const floats share = all(d_grid.basis_powers[q]), weight = d_weights[f] * share;
                excess = MulAdd(weight, power_of(d_seen[f * d_grid.functions + q]), excess);
                noise = MulAdd(weight, noise_powers[f], noise);
                expected = MulAdd(weight, share, expected);
            }
        return Max(excess - noise, noise * all(least_share)) / expected;
    }

    /// The tracks share one spectrum, on which each votes by its SNR.
    void learn_priors(floats total, floats power)
    {
        const std::size_t count = d_grid.count;
        const float spacing = float(d_grid.period) / float(d_frames);
        const floats snr = power * total * all(spacing / float(count));
        const floats vote = snr / (all(1.f) + snr);
        const float floor = sum_of(vote) + tone_threshold * std::sqrt(sum_of(vote * vote));
        float sum = 0;
        for (std::size_t j = 0; j < count; ++j) {
            const floats near = power_of(d_residual[j ? j - 1 : 0]) +
                                power_of(d_residual[std::min(j + 1, count - 1)]);
            const floats own =
                MulAdd(near, all(0.25f), power_of(d_residual[j]) * all(0.5f)) / total;
            const float shared = std::max(sum_of(vote * own) - floor, 0.f) + least_share * floor;
            d_loading[j] = all(shared);
            sum += shared;
        }
        for (std::size_t j = 0; j < count; ++j)
            d_loading[j] = all(sum) / Max(power * d_loading[j], all(1e-20f));
    }

    void solve()
    {
        const std::size_t count = d_grid.count;
        const floats tiny = all(1e-30f);
        floats progress = Zero(df);
        for (std::size_t j = 0; j < count; ++j) {
            d_tones[j] = zeros();
            d_direction[j] = scaled(d_residual[j], d_gain[j]);
            progress = progress + dot(d_direction[j], d_residual[j]);
        }
        for (unsigned step = 0; step < solver_steps; ++step) {
            synthesise(d_direction);
            analyse(d_fit, d_product);
            floats curvature = tiny, next = Zero(df);
            for (std::size_t j = 0; j < count; ++j) {
                d_product[j] = scaled_plus(d_direction[j], d_loading[j], d_product[j]);
                curvature = curvature + dot(d_product[j], d_direction[j]);
            }
            const floats length = progress / curvature;
            for (std::size_t j = 0; j < count; ++j) {
                d_tones[j] = scaled_plus(d_direction[j], length, d_tones[j]);
                d_residual[j] = scaled_plus(d_product[j], Neg(length), d_residual[j]);
                next = MulAdd(d_gain[j], power_of(d_residual[j]), next);
            }
            const floats keep = next / (progress + tiny);
            for (std::size_t j = 0; j < count; ++j)
                d_direction[j] =
                    scaled_plus(d_direction[j], keep, scaled(d_residual[j], d_gain[j]));
            progress = next;
        }
    }

    /// out[i · out_step] = Σ in[k · in_step] · factor(i, k), four at a time for their latency.
    template <class Factor>
    static HWY_INLINE void multiply(const complexes* in, std::size_t in_step, std::size_t terms,
                                    complexes* out, std::size_t out_step, std::size_t count,
                                    Factor factor)
    {
        for (std::size_t first = 0; first < count; first += 4) {
            complexes sums[4] = { zeros(), zeros(), zeros(), zeros() };
            for (std::size_t k = 0; k < terms; ++k)
                for (std::size_t u = 0; u < 4; ++u)
                    sums[u] = times_plus(in[k * in_step],
                                         all(factor(std::min(first + u, count - 1), k)), sums[u]);
            for (std::size_t u = 0; u < 4; ++u)
                out[std::min(first + u, count - 1) * out_step] = sums[u];
        }
    }

    /// Tones that are `period` apart turn alike from frame to frame, so they are added up first.
    void synthesise(const complexes* tones)
    {
        const std::size_t period = d_grid.period, functions = d_grid.functions;
        for (std::size_t k = 0; k < period; ++k)
            multiply(tones + k, period, (d_grid.count + period - 1 - k) / period,
                     d_folded + k * functions, 1, functions, [&](std::size_t q, std::size_t i) {
                         return d_grid.coefficients[(k + i * period) * functions + q];
                     });
        for (std::size_t q = 0; q < functions; ++q)
            multiply(d_folded + q, functions, period, d_fit + q, functions, d_frames,
                     [&](std::size_t f, std::size_t k) { return d_grid.turns[k * period + f]; });
    }

    /// The adjoint, of the frames times their weights. It overwrites d_fit.
    void analyse(const complexes* frames, complexes* tones)
    {
        const std::size_t period = d_grid.period, functions = d_grid.functions;
        // Conjugating both ends leaves the factors as they are stored.
        for (std::size_t f = 0; f < d_frames; ++f)
            for (std::size_t i = f * functions; i < (f + 1) * functions; ++i)
                d_fit[i] = scaled({ frames[i].re, Neg(frames[i].im) }, d_weights[f]);
        for (std::size_t q = 0; q < functions; ++q)
            multiply(d_fit + q, functions, d_frames, d_folded + q, functions, period,
                     [&](std::size_t k, std::size_t f) { return d_grid.turns[k * period + f]; });
        for (std::size_t k = 0; k < period; ++k)
            multiply(d_folded + k * functions, 1, functions, tones + k, period,
                     (d_grid.count + period - 1 - k) / period, [&](std::size_t i, std::size_t q) {
                         return d_grid.coefficients[(k + i * period) * functions + q];
                     });
        for (std::size_t j = 0; j < d_grid.count; ++j)
            tones[j].im = Neg(tones[j].im);
    }

    const tone_grid d_grid;
    const std::size_t d_frames;
    const complexes* d_seen;
    complexes *d_fit, *d_folded, *d_tones, *d_residual, *d_direction, *d_product;
    floats *d_loading, *d_gain, *d_weights;
};

/// Steady tones miss what phase noise, a drifting clock or a step of the gain do. Where more is
/// left over than the noise explains, each frame gets its Wiener share of that back.
void smooth(const tone_grid& grid, std::size_t frames, float* values, float* powers,
            aligned_vector<float>& scratch)
{
    complexes* const tracks = reinterpret_cast<complexes*>(values);
    floats* const noise_powers = reinterpret_cast<floats*>(powers);
    floats tones_error;
    const complexes* fit = tone_fit(grid, frames, tracks, scratch).run(noise_powers, tones_error);

    const std::size_t functions = grid.functions;
    float squares = 0;
    for (std::size_t q = 0; q < functions; ++q)
        squares += grid.basis_powers[q] * grid.basis_powers[q];
    const auto excess_in = [&](std::size_t f) HWY_ATTR {
        floats sum = Neg(noise_powers[f]);
        for (std::size_t q = 0, i = f * functions; q < functions; ++q, ++i)
            sum = MulAdd(power_of(minus(tracks[i], fit[i])), all(grid.basis_powers[q]), sum);
        return sum * all(1 / squares);
    };
    floats usual = Zero(df), total = Zero(df);
    for (std::size_t f = 1; f < frames; ++f) {
        usual = usual + excess_in(f) / noise_powers[f];
        total = total + all(1.f) / noise_powers[f];
    }
    const float deviation = 1 / std::sqrt(squares); // of one frame's excess, in noise powers
    usual = Max(usual - all(deviation * std::sqrt(float(frames - 1))), Zero(df)) / total;
    for (std::size_t f = 0; f < frames; ++f) {
        const floats noise = noise_powers[f];
        const floats missed =
            Max(usual, NegMulAdd(noise, all(frame_threshold * deviation), excess_in(f)));
        noise_powers[f] = tones_error;
        for (std::size_t q = 0, i = f * functions; q < functions; ++q, ++i) {
            const floats expected = missed * all(grid.basis_powers[q]);
            const floats share = expected / (expected + noise);
            tracks[i] = scaled_plus(minus(tracks[i], fit[i]), share, fit[i]);
            noise_powers[f] = MulAdd(share, noise, noise_powers[f]);
        }
    }
}

} // namespace

tone_kernels tone_table() { return { lanes, smooth }; }

} // namespace gr::cdds::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cdds::dsp {

HWY_EXPORT(tone_table);

tone_kernels best_tone_kernels() { return HWY_DYNAMIC_DISPATCH(tone_table)(); }

} // namespace gr::cdds::dsp
#endif
