// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/detector.h"
#include "dsp/estimation/burst_estimator.h"
#include "dsp/modem/frame_detector.h"
#include "dsp/sync/range_centring.h"
#include "dsp/thresholds.h"

namespace gr::cdds::dsp {
namespace {

constexpr solver_limits usual_limits{ 0.1f, 5 };
/// Where raw errors are counted, the solver always reaches its share.
constexpr solver_limits counting_limits{ 0.1f, 30 };
/// Five steps do not converge at a channel's nulls, which matters only where there is next to no
/// noise. There the rounds after the first solve for the data's cells alone. More steps gain
/// nothing.
constexpr solver_limits exact_limits{ 0.01f, 20, true };
/// No code's decoder makes a bit this sure, unless it knows it.
constexpr float certain_ratio = 5e3f;

/// The turbo loop: expectation propagation, with the code's decoder inside it.
///
/// Each data symbol x has a Gaussian prior (m, v), at first (0, 1). From it the linear step gives
/// an extrinsic estimate y with the noise σ², and the code gives each bit a prior. The posterior is
///
///     p(x) ∝ exp(−|y − x|²/σ²) · Π P(bit of x),    with the mean μ and the mean variance V.
///
/// The next prior is that over what the linear step said: 1/v = 1/V − 1/σ², and m = v·(μ/V − y/σ²).
/// V is held under 0.9·σ², the new prior may be damped with the old, and v is raised if m leaves
/// more of the frame than it allows. The channel step correlates with the same m.
class turbo_detector : public frame_detector {
public:
    turbo_detector(const burst_layout& frame, const decoder_settings& settings)
        : d_frame(frame),
          d_antennas(settings.rx_antennas),
          d_has_rounds(settings.detector.kind != detector_kind::lmmse),
          d_limits(settings.known_payload ? counting_limits : usual_limits),
          d_own_estimator(settings.estimate),
          d_equaliser(make_equaliser(frame, d_antennas, settings.detector.kind)),
          d_estimator(frame, *settings.design, *d_equaliser, d_antennas),
          d_centring(frame),
          d_means(frame.size),
          d_cells(frame.size)
    {
    }

    abilities open(const attempt& work, const tuning& tuned) override
    {
        d_work = &work;
        d_known_excess = 0;
        d_known_symbols = 0;
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            d_estimator.start_burst(rx, work.burst.antennas[rx].coefficients, work.burst.scale(rx),
                                    work.is_moved);
        return { d_has_rounds ? tuned.max_iterations : 1, !d_own_estimator };
    }

    void add_frame(std::size_t frame, const clean_frame* antennas, bool may_be_rough) override
    {
        if (d_states.size() == frame)
            d_states.push_back(
                { d_equaliser->make_beliefs(), { d_antennas, d_equaliser->space.make_strip() } });
        frame_state& state = d_states[frame];
        d_equaliser->forget(state.beliefs);
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            const auto [samples, blanked, power] = antennas[rx];
            state.noise_powers[rx] = d_work->burst.noise_after_blanking(rx, blanked);
            d_equaliser->space.load(samples, state.received[rx]);
            d_estimator.estimate_from_pilot(frame, rx, samples, state.received[rx], power,
                                            !allows_rough(may_be_rough));
            d_estimator.add_blanking_noise(frame, rx, blanked * (state.noise_powers[rx] - 1));
        }
        if (d_own_estimator)
            ask_own_estimator(frame);
    }

    void estimate(std::size_t frames) override
    {
        if (!d_own_estimator)
            d_estimator.smooth(frames);
    }

    void estimate_quickly(std::size_t first, std::size_t end) override
    {
        d_estimator.shrink(first, end);
    }

    unsigned detect(std::size_t frame, request asked, float* llr) override
    {
        frame_state& state = d_states[frame];
        const bool is_rough = allows_rough(asked.may_be_rough);
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            const frame_estimate& taps = d_estimator.channel(frame, rx);
            tap_channel& own = d_equaliser->antenna(rx);
            const float power = energy(taps.smooth.data(), taps.smooth.size());
            own.received = state.received[rx];
            own.coefficients = taps.smooth;
            const float known = state.noise_powers[rx];
            const float noise =
                d_own_estimator ? known : std::max(known, d_estimator.noise_power(frame, rx));
            const float error =
                asked.may_be_rough * rough_solver_error * power * state.beliefs.variance;
            // With less noise than that, a few steps do not part Alamouti's branches at a null.
            own.noise_power = is_rough ? noise + error : std::max(noise, error);
            own.error_power = taps.error_power * float(d_frame.mean_power);
        }
        if (d_equaliser->use_antennas()) {
            const bool is_exact =
                asked.is_dense && asked.round > 1 && d_work->burst.total_snr() > least_exact_snr;
            d_equaliser->equalise(state.beliefs, is_exact   ? exact_limits
                                                 : is_rough ? solver_limits{}
                                                            : d_limits);
        } else {
            std::copy_n(d_equaliser->prior(state.beliefs), d_frame.size,
                        state.beliefs.seen.begin());
            state.beliefs.noise_power = 1e9f;
        }
        d_equaliser->write_ratios(state.beliefs, asked.points, llr);
        return 1;
    }

    float feed_back(std::size_t frame, const constellation& points, const float* priors,
                    float damping) override
    {
        frame_state& state = d_states[frame];
        const float variance =
            d_equaliser->find_posterior(state.beliefs, points, priors, d_means.data());
        if (state.beliefs.is_fresh)
            measure_known(frame, priors, points.bits_per_symbol());
        d_equaliser->divide_posterior(state.beliefs, points, d_means.data(), variance, damping);
        for (std::size_t rx = 0; rx < d_antennas && !d_own_estimator; ++rx)
            d_estimator.estimate_from_data(frame, rx, state.received[rx], state.beliefs);
        return state.beliefs.variance;
    }

    std::optional<frame_powers> powers(std::size_t frames, bool is_decoded) override
    {
        frame_powers sum;
        double count = 0;
        for (std::size_t frame = 0; frame < frames; ++frame)
            for (std::size_t rx = 0; rx < d_antennas; ++rx)
                if (d_work->burst.scale(rx) > 0) {
                    const auto& taps = d_estimator.channel(frame, rx).smooth;
                    sum.signal += is_decoded ? energy(taps.data(), taps.size()) * d_frame.mean_power
                                             : d_work->burst.total_snr() / double(d_antennas);
                    sum.noise += d_estimator.unexplained_power(frame, rx);
                    ++count;
                }
        sum = { sum.signal / count, sum.noise / count };
        // The antennas' noises average in a symbol, but a distortion is the same in all.
        if (!is_decoded)
            sum.noise =
                1 + sum.signal * d_known_excess / double(d_known_symbols) / d_frame.mean_power;
        return std::isfinite(sum.noise) && sum.noise > 0 ? std::optional(sum) : std::nullopt;
    }

    double carrier_error(std::size_t frames) override
    {
        std::vector<preamble_fit::result> fits;
        for (std::size_t i = 0; !d_own_estimator && i < frames * d_antennas; ++i) {
            const frame_estimate& taps = d_estimator.channel(i / d_antennas, i % d_antennas);
            const float noise = *std::max_element(taps.tap_noise.begin(), taps.tap_noise.end());
            fits.push_back({ {}, noise * float(d_frame.size) / 2, 0, true, {}, taps.rough });
        }
        const double cycles = d_centring.in_doppler(fits.data(), fits.size());
        return std::abs(cycles) * double(d_frame.size) < least_carrier_error_bins ? 0 : cycles;
    }

    void describe(std::size_t frame, burst_details& details) override
    {
        const std::size_t stride = d_equaliser->space.shape.functions;
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            d_equaliser->space.store(d_states[frame].received[rx], d_cells.data());
            d_equaliser->transform().demodulate(d_cells.data(), d_cells.data());
            details.received.insert(details.received.end(), d_cells.begin(), d_cells.end());
            const frame_estimate& taps = d_estimator.channel(frame, rx);
            auto& estimates = details.estimates;
            estimates.insert(estimates.end(), { d_states[frame].noise_powers[rx],
                                                taps.error_power * float(d_frame.mean_power) });
            for (std::size_t at = 0; at < taps.smooth.size(); at += stride)
                estimates.insert(estimates.end(), &taps.smooth[at],
                                 &taps.smooth[at] + d_frame.model.functions());
        }
    }

    const sample* symbols(std::size_t frame) const override
    {
        return d_states[frame].beliefs.seen.data();
    }

private:
    struct frame_state {
        frame_beliefs beliefs;
        std::vector<strip> received; ///< at each antenna
        std::array<float, max_rx_antennas> noise_powers{};
    };

    /// The rough methods cannot part Alamouti's two branches.
    bool allows_rough(bool code_allows) const { return code_allows && d_frame.model.branches == 1; }

    /// How much further the certain symbols lie from what was seen than the linear step expected.
    void measure_known(std::size_t frame, const float* priors, std::size_t bits_per_symbol)
    {
        const frame_beliefs& beliefs = d_states[frame].beliefs;
        // A header's symbols come first.
        for (std::size_t i = 0; i < d_frame.data_indices.size() &&
                                std::abs(priors[i * bits_per_symbol]) > certain_ratio;
             ++i) {
            const std::uint32_t m = d_frame.data_indices[i];
            d_known_excess += std::norm(beliefs.seen[m] - d_means[m]) - beliefs.noise_power;
            ++d_known_symbols;
        }
    }

    void ask_own_estimator(std::size_t frame)
    {
        burst_details seen;
        describe(frame, seen);
        std::array<const sample*, max_rx_antennas> received{};
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            received[rx] = &seen.received[rx * d_frame.size];
        const std::size_t length = tap_estimate_length(d_frame);
        d_own_estimator(d_work->burst, frame, received.data(), seen.estimates.data(), length);
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            const sample* estimate = &seen.estimates[rx * length];
            d_states[frame].noise_powers[rx] *=
                std::max(estimate[path_estimate::noise_power].real(), 0.f);
            d_estimator.adopt(frame, rx, estimate);
        }
    }

    const burst_layout d_frame;
    const std::size_t d_antennas;
    const bool d_has_rounds;
    const solver_limits d_limits;
    const own_estimator d_own_estimator;
    const std::unique_ptr<equaliser> d_equaliser;
    burst_estimator d_estimator;
    range_centring d_centring;
    std::vector<frame_state> d_states; ///< it grows to the longest burst so far
    aligned_vector<sample> d_means;
    aligned_vector<sample> d_cells;
    const attempt* d_work = nullptr;
    double d_known_excess = 0;
    std::size_t d_known_symbols = 0;
};

} // namespace

std::unique_ptr<frame_detector> make_turbo_detector(const burst_layout& frame,
                                                    const decoder_settings& settings)
{
    check_tap_detector(settings.rx_antennas, settings.detector);
    return make_frame_detector<turbo_detector>(frame, settings);
}

} // namespace gr::cdds::dsp
