// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/detector.h"
#include "dsp/estimation/burst_estimator.h"
#include "dsp/modem/frame_detector.h"

namespace gr::cdds::dsp {
namespace {

constexpr solver_limits usual_limits{ 0.1f, 5 };
constexpr solver_limits thorough_limits{ 1e-4f, 60, true };
/// The short-time FFT alone equalises to about this share of the signal's power, which is enough
/// for a code that gives a symbol one bit or less.
constexpr float rough_solver_error = 0.02f;

/// Expectation propagation, with the code's decoder inside the loop: the posterior of each symbol,
/// from its constellation and its bits' priors, over what the linear step said, is the next linear
/// step's prior. The channel step correlates with the same prior.
class turbo_detector : public frame_detector {
public:
    turbo_detector(const burst_layout& frame, const decoder_settings& settings)
        : d_frame(frame),
          d_antennas(settings.rx_antennas),
          d_has_rounds(settings.detector.kind != detector_kind::lmmse),
          d_own_estimator(settings.estimate),
          d_equaliser(make_equaliser(frame, d_antennas, settings.detector.kind)),
          d_estimator(frame, *settings.design, *d_equaliser, d_antennas),
          d_means(frame.size),
          d_cells(frame.size)
    {
    }

    abilities open(const attempt& work, const tuning& tuned) override
    {
        d_work = &work;
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            d_estimator.look_at_preamble(rx, work.burst.antennas[rx].coefficients,
                                         work.burst.scale(rx), work.how == attempt::method::moved);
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
            const auto [samples, blanked] = antennas[rx];
            state.noise_powers[rx] = d_work->burst.noise_after_blanking(rx, blanked);
            d_equaliser->space.load(samples, state.received[rx]);
            d_estimator.look_at_pilot(frame, rx, samples, state.received[rx],
                                      !allows_rough(may_be_rough));
            d_estimator.doubt(frame, rx, blanked * (state.noise_powers[rx] - 1));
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
            const channel_look& look = d_estimator.channel(frame, rx);
            tap_channel& own = d_equaliser->antenna(rx);
            const float power = energy(look.smooth.data(), look.smooth.size());
            own.received = state.received[rx];
            own.coefficients = look.smooth;
            own.noise_power = state.noise_powers[rx] +
                              is_rough * rough_solver_error * power * state.beliefs.variance;
            own.error_power = look.error_power * float(d_frame.mean_power);
        }
        if (d_equaliser->use_antennas()) {
            d_equaliser->equalise(state.beliefs, d_work->is_thorough() ? thorough_limits
                                                 : is_rough            ? solver_limits{}
                                                                       : usual_limits);
        } else {
            std::copy_n(d_equaliser->prior(state.beliefs), d_frame.size,
                        state.beliefs.seen.begin());
            state.beliefs.noise_power = 1e9f;
        }
        d_equaliser->write_ratios(state.beliefs, asked.points, llr);
        return 1;
    }

    void feed_back(std::size_t frame, const constellation& points, const float* priors,
                   float damping) override
    {
        frame_state& state = d_states[frame];
        const float variance =
            d_equaliser->find_posterior(state.beliefs, points, priors, d_means.data());
        d_equaliser->divide_posterior(state.beliefs, points, d_means.data(), variance, damping);
        for (std::size_t rx = 0; rx < d_antennas && !d_own_estimator; ++rx)
            d_estimator.look_again(frame, rx, state.received[rx], state.beliefs);
    }

    void describe(std::size_t frame, burst_details& details) override
    {
        const std::size_t stride = d_equaliser->space.shape.functions;
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            d_equaliser->space.store(d_states[frame].received[rx], d_cells.data());
            d_equaliser->transform().demodulate(d_cells.data(), d_cells.data());
            details.received.insert(details.received.end(), d_cells.begin(), d_cells.end());
            const channel_look& look = d_estimator.channel(frame, rx);
            auto& estimates = details.estimates;
            estimates.insert(estimates.end(), { d_states[frame].noise_powers[rx],
                                                look.error_power * float(d_frame.mean_power) });
            for (std::size_t at = 0; at < look.smooth.size(); at += stride)
                estimates.insert(estimates.end(), &look.smooth[at],
                                 &look.smooth[at] + d_frame.model.functions());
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
    const own_estimator d_own_estimator;
    const std::unique_ptr<equaliser> d_equaliser;
    burst_estimator d_estimator;
    std::vector<frame_state> d_states; ///< it grows to the longest burst so far
    aligned_vector<sample> d_means;
    aligned_vector<sample> d_cells;
    const attempt* d_work = nullptr;
};

} // namespace

std::unique_ptr<frame_detector> make_turbo_detector(const burst_layout& frame,
                                                    const decoder_settings& settings)
{
    check_tap_detector(settings.rx_antennas, settings.detector);
    return make_frame_detector<turbo_detector>(frame, settings);
}

} // namespace gr::cdds::dsp
