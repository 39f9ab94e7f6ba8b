// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/tone_kernels.h"

#include "dsp/thresholds.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/estimation/tone_kernels.cc"
#include <hwy/foreach_target.h>

#include "dsp/simd/math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cdds::dsp::HWY_NAMESPACE {
namespace {

HWY_INLINE floats dot(complexes a, complexes b) { return MulAdd(a.re, b.re, a.im * b.im); }

/// The Wiener filter of some tracks, for a Doppler spectrum that it learns from them. Conjugate
/// gradients solve (AᴴWA + 1/prior)·x = AᴴW·y for the tones' amplitudes x.
class tone_fit {
public:
    /// In floats.
    static std::size_t scratch_size(const tone_grid& grid, std::size_t frames)
    {
        return 2 * lanes *
               ((grid.period + 2 * (frames | 1)) * grid.functions + 4 * grid.count + frames + 1);
    }

    /// All that it holds lies in `scratch`, so another with the same arguments goes on with its
    /// work.
    tone_fit(const tone_grid& grid, std::size_t frames, const complexes* seen, float* scratch)
        : d_grid(grid),
          d_frames(frames),
          d_seen(seen)
    {
        const std::size_t count = grid.count;
        const std::size_t rows =
            (frames | 1) * grid.functions; // as many before the middle as after
        d_fit = reinterpret_cast<complexes*>(scratch);
        d_change = d_fit + rows;
        d_folded = d_change + rows;
        d_residual = d_folded + grid.period * grid.functions;
        d_direction = d_residual + count;
        d_product = d_direction + count;
        d_loading = reinterpret_cast<floats*>(d_product + count);
        d_gain = d_loading + count;
        d_weights = d_gain + count;
        d_total_weight = d_weights + frames;
        d_power = d_total_weight + 1;
    }

    /// The tracks share one spectrum, on which each votes by its SNR. This adds to that, and to the
    /// mean and the variance that noise alone would give it.
    void vote(const floats* noise_powers, float* spectrum, float& mean, float& variance)
    {
        floats total = Zero(df), others = Zero(df);
        for (std::size_t f = 0; f < d_frames; ++f)
            others = others + (d_weights[f] = all(1.f) / noise_powers[f]);
        others = (others - d_weights[0]) * all(heaviest_frame / float(d_frames - 1));
        d_weights[0] = Min(d_weights[0], others); // the preamble, if any
        for (std::size_t f = 0; f < d_frames; ++f)
            total = total + d_weights[f];
        *d_total_weight = total;
        *d_power = track_power(noise_powers);

        analyse(d_seen, d_residual);
        const std::size_t count = d_grid.count;
        const floats snr = *d_power * total * all(float(d_grid.period) / float(d_frames * count));
        // Idle lanes hold zeros, and have no vote.
        floats heard = Zero(df);
        for (std::size_t f = 0; f < d_frames; ++f)
            heard = heard + power_of(d_seen[f * d_grid.functions]);
        const floats vote = IfThenElseZero(heard > Zero(df), snr / (all(1.f) + snr)),
                     weight = vote / total;
        mean += sum_of(vote);
        variance += sum_of(vote * vote);
        for (std::size_t j = 0; j < count; ++j) {
            const floats near = power_of(d_residual[j ? j - 1 : 0]) +
                                power_of(d_residual[std::min(j + 1, count - 1)]);
            spectrum[j] +=
                sum_of(weight * MulAdd(near, all(0.25f), power_of(d_residual[j]) * all(0.5f)));
        }
    }

    /// Takes each tone's share of a track's power. Returns the tracks as the tones give them, and
    /// sets the power of their error.
    const complexes* run(const float* shares, floats& error)
    {
        const floats overlap = *d_total_weight * all(float(d_grid.period) / float(d_frames));
        error = Zero(df);
        for (std::size_t j = 0; j < d_grid.count; ++j) {
            d_loading[j] = all(1.f) / Max(*d_power * all(shares[j]), all(1e-20f));
            error = error + (d_gain[j] = all(1.f) / (d_loading[j] + overlap));
        }
        solve();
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
        return Max(excess - noise, noise * all(least_track_share)) / expected;
    }

    /// Only what the tones add up to is wanted, so the steps are summed in d_fit.
    void solve()
    {
        const std::size_t count = d_grid.count, functions = d_grid.functions;
        const floats tiny = all(1e-30f);
        floats progress = Zero(df);
        for (std::size_t j = 0; j < count; ++j) {
            d_direction[j] = scaled(d_residual[j], d_gain[j]);
            progress = progress + dot(d_direction[j], d_residual[j]);
        }
        for (unsigned step = 1;; ++step) {
            synthesise(d_direction);
            floats curvature = tiny, next = Zero(df);
            for (std::size_t j = 0; j < count; ++j)
                curvature = curvature + d_loading[j] * power_of(d_direction[j]);
            for (std::size_t f = 0; f < d_frames; ++f)
                for (std::size_t i = f * functions; i < (f + 1) * functions; ++i)
                    curvature = curvature + d_weights[f] * power_of(d_change[i]);
            const floats length = progress / curvature;
            for (std::size_t i = 0; i < d_frames * functions; ++i)
                d_fit[i] = scaled_plus(d_change[i], length, step > 1 ? d_fit[i] : zeros());
            if (step == most_tone_steps)
                return;
            analyse(d_change, d_product);
            for (std::size_t j = 0; j < count; ++j) {
                d_residual[j] = scaled_plus(scaled_plus(d_direction[j], d_loading[j], d_product[j]),
                                            Neg(length), d_residual[j]);
                next = next + d_gain[j] * power_of(d_residual[j]);
            }
            if (AllTrue(df, next < all(negligible_tone_error)))
                return;
            const floats keep = next / (progress + tiny);
            for (std::size_t j = 0; j < count; ++j)
                d_direction[j] =
                    scaled_plus(d_direction[j], keep, scaled(d_residual[j], d_gain[j]));
            progress = next;
        }
    }

    /// out[i · out_step] = Σ in[k · in_step] · factors[i · row_step + k · term_step], for `Count`
    /// values of i.
    template <std::size_t Count>
    static HWY_INLINE void multiply(const complexes* in, std::size_t in_step, std::size_t terms,
                                    const sample* factors, std::size_t row_step,
                                    std::size_t term_step, complexes* out, std::size_t out_step)
    {
        complexes sums[Count];
        for (complexes& sum : sums)
            sum = zeros();
        for (std::size_t k = 0; k < terms; ++k)
            for (std::size_t u = 0; u < Count; ++u)
                sums[u] = times_plus(in[k * in_step], all(factors[u * row_step + k * term_step]),
                                     sums[u]);
        for (std::size_t u = 0; u < Count; ++u)
            out[u * out_step] = sums[u];
    }

    /// Tones that are `period` apart turn alike from frame to frame, so they share a row of
    /// d_folded. This goes from the tones to those rows, or back with the same factors.
    template <bool IsBack>
    void fold(complexes* tones)
    {
        const std::size_t period = d_grid.period, functions = d_grid.functions,
                          apart = period * functions;
        for (std::size_t first = 0; first < period; ++first) {
            const std::size_t shared = (d_grid.count + period - 1 - first) / period;
            const sample* factors = d_grid.coefficients + first * functions;
            complexes* row =
                d_folded +
                wrap(std::int64_t(first + period / 2 - d_grid.count / 2), period) * functions;
            const auto some = [&](auto count, std::size_t i) HWY_ATTR {
                if constexpr (IsBack)
                    multiply<count()>(row, 1, functions, factors + i * apart, apart, 1,
                                      tones + first + i * period, period);
                else
                    multiply<count()>(tones + first, period, shared, factors + i, 1, apart, row + i,
                                      1);
            };
            std::size_t i = 0;
            for (const std::size_t end = IsBack ? shared : functions; i < end; i += 4)
                switch (end - i) {
                case 1:
                    some(std::integral_constant<std::size_t, 1>(), i);
                    break;
                case 2:
                    some(std::integral_constant<std::size_t, 2>(), i);
                    break;
                case 3:
                    some(std::integral_constant<std::size_t, 3>(), i);
                    break;
                default:
                    some(std::integral_constant<std::size_t, 4>(), i);
                }
        }
    }

    /// out[f] = Σ in[k] · exp(j2π·k·f / period), for each function, where k and f count from the
    /// middle rows. Pairs ±k and ±f share their products, which saves three quarters of them.
    /// `in` is scratch.
    void transform(complexes* in, std::size_t in_half, complexes* out, std::size_t out_half) const
    {
        constexpr std::size_t group = accumulators / 4;
        const auto functions = std::ptrdiff_t(d_grid.functions);
        in += in_half * functions;
        out += out_half * functions;
        for (std::ptrdiff_t q = 0; q < functions; ++q, ++in, ++out) {
            complexes total = *in;
            for (std::ptrdiff_t at = functions; at <= std::ptrdiff_t(in_half) * functions;
                 at += functions) {
                in[-at] = minus(std::exchange(in[at], plus(in[at], in[-at])), in[-at]);
                total = plus(total, in[at]);
            }
            *out = total;
            for (std::size_t first = 1; first <= out_half; first += group) {
                complexes even[group], odd[group];
                for (std::size_t u = 0; u < group; ++u)
                    even[u] = *in, odd[u] = zeros();
                for (std::size_t k = 1; k <= in_half; ++k) {
                    const complexes sum = in[std::ptrdiff_t(k) * functions],
                                    difference = in[-std::ptrdiff_t(k) * functions];
                    const sample* turns = d_grid.turns + k * d_grid.period + first;
                    for (std::size_t u = 0; u < group; ++u) {
                        even[u] = scaled_plus(sum, all(turns[u].real()), even[u]);
                        odd[u] = scaled_plus(difference, all(turns[u].imag()), odd[u]);
                    }
                }
#pragma GCC unroll 4
                for (std::size_t u = 0; u < group; ++u)
                    if (const auto at = std::ptrdiff_t(first + u) * functions;
                        first + u <= out_half) {
                        out[at] = { even[u].re - odd[u].im, even[u].im + odd[u].re };
                        out[-at] = { even[u].re + odd[u].im, even[u].im - odd[u].re };
                    }
            }
        }
    }

    /// From tones to frames, in d_change.
    void synthesise(complexes* tones)
    {
        fold<false>(tones);
        transform(d_folded, d_grid.period / 2, d_change, d_frames / 2);
    }

    /// The adjoint, of the frames times their weights. It overwrites d_change.
    void analyse(const complexes* frames, complexes* tones)
    {
        const std::size_t functions = d_grid.functions;
        // Conjugating both ends leaves the factors as they are stored.
        for (std::size_t f = 0; f < (d_frames | 1); ++f)
            for (std::size_t i = f * functions; i < (f + 1) * functions; ++i)
                d_change[i] = f < d_frames
                                  ? scaled({ frames[i].re, Neg(frames[i].im) }, d_weights[f])
                                  : zeros();
        transform(d_change, d_frames / 2, d_folded, d_grid.period / 2);
        fold<true>(tones);
        for (std::size_t j = 0; j < d_grid.count; ++j)
            tones[j].im = Neg(tones[j].im);
    }

    const tone_grid d_grid;
    const std::size_t d_frames;
    const complexes* d_seen;
    complexes *d_fit, *d_change, *d_folded, *d_residual, *d_direction, *d_product;
    floats *d_loading, *d_gain, *d_weights, *d_total_weight, *d_power;
};

/// Steady tones miss what phase noise, a drifting clock or a step of the gain do. Where more is
/// left over than the noise explains, each frame gets its Wiener share of that back.
void restore(const tone_grid& grid, std::size_t frames, const complexes* fit, floats tones_error,
             complexes* tracks, floats* noise_powers)
{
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

void smooth(const tone_grid& grid, std::size_t frames, std::size_t groups, float* values,
            float* powers, aligned_vector<float>& scratch)
{
    const std::size_t size = tone_fit::scratch_size(grid, frames), rows = frames * grid.functions;
    scratch.resize(groups * size + grid.count);
    complexes* const tracks = reinterpret_cast<complexes*>(values);
    floats* const noise_powers = reinterpret_cast<floats*>(powers);
    const auto fit_of = [&](std::size_t group) HWY_ATTR {
        return tone_fit(grid, frames, tracks + group * rows, &scratch[group * size]);
    };
    float *const shares = &scratch[groups * size], mean = 0, variance = 0, sum = 0;
    std::fill_n(shares, grid.count, 0.f);
    for (std::size_t group = 0; group < groups; ++group)
        fit_of(group).vote(noise_powers + group * frames, shares, mean, variance);
    const float floor = mean + tone_threshold * std::sqrt(variance);
    for (std::size_t j = 0; j < grid.count; ++j)
        sum += shares[j] = std::max(shares[j] - floor, 0.f) + least_track_share * floor;
    for (std::size_t j = 0; j < grid.count; ++j)
        shares[j] /= sum;
    for (std::size_t group = 0; group < groups; ++group) {
        floats error;
        const complexes* fit = fit_of(group).run(shares, error);
        restore(grid, frames, fit, error, tracks + group * rows, noise_powers + group * frames);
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
