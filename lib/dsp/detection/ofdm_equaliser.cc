// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/equaliser.h"
#include "dsp/fft.h"

namespace gr::cdds::dsp {
namespace {

/// A noise power so large that what was seen in it says nothing.
constexpr float unheard = 1e9f;
/// A cell in a deeper null than this is taken to be so deep.
constexpr float least_gain = 1e-6f;

/// The linear step for CP-OFDM. An AFDM or OTFS symbol meets the whole channel, so all share one
/// bias and one noise power. A subcarrier meets one place of it, and has its own of both.
///
/// With the power g that a cell receives over the noise, the solver's answer has the bias
/// b = g v / (g v + 1), and the unbiased estimate the noise v (1 − b) / b. The channel moves within
/// a symbol, so b is the mean over the two instants of Gauss's quadrature.
///
/// The next prior is the posterior itself: a cell's estimate hardly depends on its own prior, so
/// there is nothing to divide out.
class ofdm_equaliser : public equaliser {
public:
    ofdm_equaliser(const burst_layout& frame, std::size_t rx_antennas)
        : equaliser(frame, rx_antennas),
          d_model(frame.model),
          d_data(frame.data_indices),
          d_partners(frame.partners),
          d_cell_count(frame.size),
          d_symbols(frame.ofdm_symbols),
          d_length(frame.size / d_symbols),
          d_carriers(frame.subcarriers),
          d_stretch(float(d_length) / float(d_carriers)),
          d_middle_window(int(frame.model.branch_taps() + d_carriers - d_length) / 2 +
                          frame.model.first_tap),
          d_responses(d_carriers, instants * d_model.branches * d_symbols, { 1, d_length },
                      { 1, d_length }, fft::direction::forward),
          d_tap_shares(d_model.branch_taps(), 1),
          d_powers(instants * frame.size),
          d_matches(3 * frame.size),
          d_ratios(6 * d_data.size())
    {
    }

    frame_beliefs make_beliefs() const override
    {
        frame_beliefs beliefs = equaliser::make_beliefs();
        beliefs.weights.assign(d_cell_count, 1);
        return beliefs;
    }

    void equalise(frame_beliefs& beliefs, solver_limits limits) override
    {
        limits.spares_known_cells = false; // that needs a unitary transform
        equaliser::equalise(beliefs, limits);
    }

    float find_posterior(const frame_beliefs& beliefs, const constellation& points,
                         const float* priors, sample* means) override
    {
        write_ratios(beliefs, points, d_ratios.data());
        if (priors)
            std::transform(priors, priors + d_data.size() * points.bits_per_symbol(),
                           d_ratios.begin(), d_ratios.begin(), std::plus<>());
        return denoise(beliefs.seen.data(), unheard, points, d_ratios.data(), means);
    }

    void divide_posterior(frame_beliefs& beliefs, const constellation& points, const sample* means,
                          float variance, float damping) override
    {
        const float noise_power = std::exchange(beliefs.noise_power, unheard);
        equaliser::divide_posterior(beliefs, points, means, variance, damping);
        beliefs.noise_power = noise_power;
    }

    void write_ratios(const frame_beliefs& beliefs, const constellation& points,
                      float* llr) override
    {
        const float unit = points.unit(), scale = unit / beliefs.noise_power;
        const float *seen = parts(beliefs.seen.data()), *weights = beliefs.weights.data();
        float *reals = d_matches.data(), *imaginaries = reals + d_cell_count,
              *precisions = imaginaries + d_cell_count;
        for (std::size_t m = 0; m < d_cell_count; ++m) {
            reals[m] = scale * weights[m] * seen[2 * m];
            imaginaries[m] = scale * weights[m] * seen[2 * m + 1];
            precisions[m] = scale * weights[m] * unit;
        }
        points.demap(d_matches.data(), d_cell_count, d_data, llr);
    }

protected:
    static constexpr std::size_t instants = 2;

    void unbias(frame_beliefs& beliefs, float bias, float solver_error) override
    {
        const std::size_t count = instants * d_cell_count;
        std::fill(d_powers.begin(), d_powers.end(), 0.f);
        for (const tap_channel* each : live_antennas()) {
            const sample* gains = find_gains(*each, d_middle_window);
            const float weight = each->weight() * beliefs.variance;
            for (std::size_t i = 0; i < count; ++i)
                d_powers[i] += weight * power_of(gains[i]);
            // The second branch sends a symbol in its partner's cell.
            for (std::size_t first = count; first < d_model.branches * count; first += d_cell_count)
                for (std::size_t m = 0; m < d_cell_count; ++m)
                    d_powers[first - count + m] += weight * power_of(gains[first + d_partners[m]]);
        }
        const float variance = d_stretch * beliefs.variance,
                    mean_noise = variance * (1 / bias - 1) + 2 * solver_error / (bias * bias);
        const float *early = d_powers.data(), *late = early + d_cell_count;
        const sample* before = prior(beliefs);
        sample* seen = beliefs.seen.data();
        float* weights = beliefs.weights.data();
        for (std::size_t m = 0; m < d_cell_count; ++m) {
            const float left = 0.5f / (1 + early[m]) + 0.5f / (1 + late[m]),
                        own = 1 + least_gain - left;
            seen[m] = before[m] + seen[m] * (1 / own);
            weights[m] = mean_noise * own * own / (variance * left * own + 2 * solver_error);
        }
        beliefs.noise_power = mean_noise;
    }

    static float power_of(sample value)
    {
        return value.real() * value.real() + value.imag() * value.imag();
    }

    /// Returns [branch][instant][cell], for FFT windows that start so late after the prefixes.
    const sample* find_gains(const tap_channel& channel, int window)
    {
        const std::size_t stride = space.shape.functions, taps = d_model.branch_taps();
        sample* response = d_responses.input();
        std::fill_n(response, instants * d_model.branches * d_cell_count, sample());
        for (std::size_t branch = 0; branch < d_model.branches; ++branch)
            for (const double share : { 0.5 - 0.5 / std::sqrt(3), 0.5 + 0.5 / std::sqrt(3) })
                for (std::size_t s = 1; s <= d_symbols; ++s, response += d_length) {
                    const double time = double(s * d_length) - share * double(d_carriers) + window;
                    const float* basis =
                        &d_model.basis[std::size_t(std::clamp(time, 0., double(d_cell_count - 1)))];
                    const sample* own = &channel.coefficients[branch * taps * stride];
                    std::size_t place = wrap(d_model.first_tap - window, d_carriers);
                    for (std::size_t tap = 0; tap < taps; ++tap, own += stride) {
                        sample gain;
                        for (std::size_t q = 0; q < d_model.functions(); ++q)
                            gain += own[q] * basis[q * d_cell_count];
                        response[place] += d_tap_shares[tap] * gain;
                        place = place + 1 == d_carriers ? 0 : place + 1;
                    }
                }
        d_responses.execute();
        return d_responses.output();
    }

    const tap_model d_model;
    const std::vector<std::uint32_t> d_data;
    const std::vector<std::uint32_t> d_partners;
    const std::size_t d_cell_count;
    const std::size_t d_symbols;
    const std::size_t d_length;
    const std::size_t d_carriers;
    const float d_stretch; ///< the noise in a cell over that in a sample, as the prefix is lost
    const int d_middle_window;
    fft d_responses;
    std::vector<float> d_tap_shares; ///< of each tap's amplitude, which stays in its own cell

private:
    aligned_vector<float> d_powers; ///< [instant][cell]
    aligned_vector<float> d_matches;
    std::vector<float> d_ratios;
};

/// The usual OFDM receiver: drop the prefix, transform, and divide each cell by its gain, with
/// maximum-ratio combining of the antennas and of Alamouti's pairs. What leaks from other cells
/// counts as noise. If there are rounds, what is believed of those cells is subtracted first.
class one_tap_equaliser : public ofdm_equaliser {
public:
    one_tap_equaliser(const burst_layout& frame, std::size_t rx_antennas)
        : ofdm_equaliser(frame, rx_antennas),
          d_factors(frame.partner_factors),
          d_tap_powers(d_model.branch_taps()),
          d_left(frame.size)
    {
    }

    void equalise(frame_beliefs& beliefs, solver_limits) override
    {
        subtract_prior(beliefs);
        std::fill(beliefs.seen.begin(), beliefs.seen.end(), sample());
        std::fill(beliefs.weights.begin(), beliefs.weights.end(), least_gain);
        for (const tap_channel* each : live_antennas())
            add_antenna(*each, beliefs);
        const sample* before = prior(beliefs);
        float sum = 0;
        for (const std::uint32_t m : d_data) {
            beliefs.seen[m] = before[m] + beliefs.seen[m] / beliefs.weights[m];
            sum += beliefs.weights[m];
        }
        beliefs.noise_power = float(d_data.size()) / sum;
        for (float& weight : beliefs.weights)
            weight *= beliefs.noise_power;
    }

private:
    /// Adds each cell's matched value to `seen`, and its precision to `weights`.
    void add_antenna(const tap_channel& channel, frame_beliefs& beliefs)
    {
        const auto [window, spilt] = place_window(channel);
        space.store(channel.error, d_left.data());
        std::rotate(d_left.begin(), d_left.begin() + std::ptrdiff_t(wrap(window, d_cell_count)),
                    d_left.end());
        transform().demodulate(d_left.data(), d_left.data());

        const sample* gains = find_gains(channel, window);
        const auto at_instant = [&](std::size_t branch, std::size_t instant, std::size_t m) {
            return gains[(branch * instants + instant) * d_cell_count + m];
        };
        const auto gain = [&](std::size_t branch, std::size_t m) {
            return 0.5f * (at_instant(branch, 0, m) + at_instant(branch, 1, m));
        };
        const float steady = 1 / channel.weight(), variance = beliefs.variance * data_share();
        for (const std::uint32_t m : d_data) {
            float leaking = spilt, power = power_of(gain(0, m)), crossing = 0;
            for (std::size_t branch = 0; branch < d_model.branches; ++branch)
                leaking += power_of(at_instant(branch, 0, m) - gain(branch, m));
            sample match = std::conj(gain(0, m)) * d_left[m];
            if (d_model.branches > 1) {
                // The partner cancels only as far as both cells have the same gains.
                const std::size_t p = d_partners[m];
                const sample second = gain(1, p) * d_factors[p];
                match += second * std::conj(d_left[p]);
                power += power_of(second);
                crossing = power_of(std::conj(gain(0, m)) * gain(1, m) * d_factors[m] +
                                    second * std::conj(gain(0, p))) /
                           (power + least_gain);
            }
            const float precision =
                1 / (d_stretch * (steady + variance * leaking) + beliefs.variance * crossing);
            beliefs.seen[m] += precision * match;
            beliefs.weights[m] += precision * power;
        }
    }

    /// The start that keeps most power within its own symbol, and the power that it does not keep.
    std::pair<int, float> place_window(const tap_channel& channel)
    {
        const std::size_t stride = space.shape.functions, taps = d_tap_powers.size();
        std::fill(d_tap_powers.begin(), d_tap_powers.end(), 0.f);
        for (std::size_t tap = 0; tap < d_model.taps; ++tap)
            d_tap_powers[tap % taps] += energy(&channel.coefficients[tap * stride], stride);
        const auto spill_from = [&](int first) {
            float spilt = 0;
            for (std::size_t tap = 0; tap < taps; ++tap) {
                const int late = int(tap) - first,
                          outside = std::max({ 0, -late, late - int(d_length - d_carriers) });
                const float share = std::max(1 - float(outside) / float(d_carriers), 0.f);
                d_tap_shares[tap] = share;
                spilt += d_tap_powers[tap] * (1 - share * share);
            }
            return spilt;
        };
        std::pair<float, int> best{ INFINITY, 0 };
        for (int first = 0; first < int(taps); ++first)
            best = std::min(best, { spill_from(first), first });
        return { d_model.first_tap + best.second, spill_from(best.second) };
    }

    const std::vector<sample> d_factors;
    std::vector<float> d_tap_powers; ///< of all branches
    aligned_vector<sample> d_left;   ///< what the prior leaves of a frame
};

} // namespace

std::unique_ptr<equaliser> make_equaliser(const burst_layout& frame, std::size_t rx_antennas,
                                          detector_kind kind)
{
    const bool has_subcarriers = frame.checked().waveform == waveform_kind::cp_ofdm;
    require(has_subcarriers || kind != detector_kind::one_tap,
            "receiver.detector = one-tap needs frame.waveform = ofdm: use ep or lmmse.");
    if (kind == detector_kind::one_tap)
        return std::make_unique<one_tap_equaliser>(frame, rx_antennas);
    if (has_subcarriers)
        return std::make_unique<ofdm_equaliser>(frame, rx_antennas);
    return std::make_unique<equaliser>(frame, rx_antennas);
}

} // namespace gr::cdds::dsp
