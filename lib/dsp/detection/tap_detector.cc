// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/codes.h"
#include "dsp/detection/detector.h"
#include "dsp/detection/equaliser.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/estimation/tap_refiner.h"

namespace gr::cdds::dsp {
namespace {

constexpr solver_limits ep_limits{ 0.2f, 5 };
constexpr solver_limits lmmse_limits{ 0.002f, 40 };
/// An axis's mean variance, in squares of the constellation's unit, over its error rate.
constexpr float variance_per_error = 2.5f;
/// Above this error rate, the channel is worth refining after the very first iteration.
constexpr float hard_error_rate = 1e-3f;

/// Detects one frame through time-varying taps. LMMSE is one linear step. Expectation propagation
/// then takes the constellation into account and repeats, and between its iterations refines the
/// channel from the symbols found so far.
class tap_detector : public detector {
public:
    tap_detector(const burst_layout& frame, std::size_t rx_antennas,
                 const detector_settings& settings)
        : detector(settings),
          d_frame(frame),
          d_constellation(frame.bits_per_symbol),
          d_equaliser(make_equaliser(frame, rx_antennas, settings.kind)),
          d_refiner(frame, d_equaliser->space),
          d_beliefs(d_equaliser->make_beliefs()),
          d_means(frame.size),
          d_decided(frame.size),
          d_decided_strips(d_beliefs.sent),
          d_received(rx_antennas, d_equaliser->space.make_strip())
    {
    }

    unsigned detect(const sample* const* symbols, const sample* estimates, bool,
                    float* llr) override
    {
        for (std::size_t rx = 0; rx < d_received.size(); ++rx)
            load(rx, symbols[rx], estimates + rx * tap_estimate_length(d_frame));
        if (!d_equaliser->use_antennas()) {
            std::fill_n(llr, d_frame.data_bits(), 0.f);
            return 0;
        }
        const bool is_ep = d_settings.kind != detector_kind::lmmse;
        d_equaliser->forget(d_beliefs);
        d_equaliser->equalise(d_beliefs, is_ep ? ep_limits : lmmse_limits);

        unsigned iteration = 1;
        for (; is_ep && iteration < d_settings.max_iterations; ++iteration) {
            const float unit = d_constellation.unit();
            const float posterior =
                d_equaliser->find_posterior(d_beliefs, d_constellation, nullptr, d_means.data());
            const float error_rate =
                posterior / (float(d_constellation.axes()) * unit * unit * variance_per_error);
            if (!(error_rate > facts_of(d_frame.code).harmless_error_rate))
                break;
            if (iteration > 1 || error_rate > hard_error_rate)
                refine_channel(posterior);
            d_equaliser->divide_posterior(d_beliefs, d_constellation, d_means.data(), posterior,
                                          iteration > 1 ? d_settings.damping : 1);
            d_equaliser->equalise(d_beliefs, ep_limits);
        }
        d_equaliser->write_ratios(d_beliefs, d_constellation, llr);
        return iteration;
    }

    const sample* equalised() override
    {
        return d_equaliser->live_antennas().empty() ? nullptr : d_beliefs.seen.data();
    }

private:
    void load(std::size_t rx, const sample* symbols, const sample* estimate)
    {
        tap_channel& to = d_equaliser->antenna(rx);
        to.received = nullptr;
        if (!all_finite(estimate, tap_estimate_length(d_frame)) ||
            !all_finite(symbols, d_frame.size))
            return;
        to.noise_power = estimate[path_estimate::noise_power].real();
        to.error_power = estimate[path_estimate::error_power].real();
        const std::size_t functions = d_frame.model.functions();
        std::fill(to.coefficients.begin(), to.coefficients.end(), sample());
        for (std::size_t tap = 0; tap < d_frame.model.taps; ++tap)
            std::copy_n(estimate + path_estimate::first_gain + tap * functions, functions,
                        &to.coefficients[tap * d_equaliser->space.shape.functions]);
        d_equaliser->load_modulated(symbols, d_received[rx]);
        to.received = d_received[rx];
    }

    void refine_channel(float posterior)
    {
        for (std::size_t m = 0; m < d_frame.size; ++m)
            d_decided[m] = d_frame.pilot[m] + d_means[m];
        d_equaliser->load_sent(d_decided.data(), d_decided_strips);
        for (tap_channel* each : d_equaliser->live_antennas())
            d_refiner.refine(d_decided_strips, posterior * d_equaliser->data_share(), *each);
        d_equaliser->update_spectrum();
    }

    const burst_layout d_frame;
    const constellation d_constellation;
    const std::unique_ptr<equaliser> d_equaliser;
    tap_refiner d_refiner;
    frame_beliefs d_beliefs;
    aligned_vector<sample> d_means;   ///< the data symbols' posterior means
    aligned_vector<sample> d_decided; ///< the same, with the pilot
    branch_strips d_decided_strips;
    std::vector<strip> d_received;
};

} // namespace

std::unique_ptr<detector> make_tap_detector(const burst_layout& frame, std::size_t rx_antennas,
                                            const detector_settings& settings)
{
    check_tap_detector(rx_antennas, settings);
    return std::make_unique<tap_detector>(frame.checked(), rx_antennas, settings);
}

} // namespace gr::cdds::dsp
