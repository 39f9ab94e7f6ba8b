// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/detector.h"
#include "dsp/estimation/threshold_estimator.h"
#include "dsp/modem/frame_detector.h"
#include "dsp/waveform/waveform.h"

namespace gr::cdds::dsp {
namespace {

/// The paper's receiver takes each frame alone and once, and hears nothing from the code.
class grid_detector : public frame_detector {
public:
    grid_detector(const burst_layout& frame, const decoder_settings& settings)
        : d_frame(frame),
          d_antennas(settings.rx_antennas),
          d_length(path_estimate::length(frame)),
          d_settings(settings.detector),
          d_waveform(make_waveform(frame)),
          d_estimator(frame, settings.threshold)
    {
        detector_for(frame.bits_per_symbol); // refuses bad settings now, and not on a worker
    }

    abilities open(const attempt&, const tuning& tuned) override
    {
        d_estimator.set_threshold(tuned.threshold);
        d_settings.max_iterations = tuned.max_iterations;
        d_settings.damping = tuned.damping;
        return {};
    }

    void add_frame(std::size_t frame, const clean_frame* antennas, bool) override
    {
        if (d_states.size() == frame)
            d_states.push_back({ aligned_vector<sample>(d_antennas * d_frame.size),
                                 std::vector<sample>(d_antennas * d_length) });
        frame_state& state = d_states[frame];
        state.llr.clear();
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            sample* cells = &state.received[rx * d_frame.size];
            d_waveform->demodulate(antennas[rx].samples, cells);
            d_estimator.estimate(cells, &state.estimates[rx * d_length]);
        }
    }

    unsigned detect(std::size_t frame, request asked, float* llr) override
    {
        // These detectors need the whole constellation, and the frame's own is the likeliest.
        const std::size_t wanted = asked.points.bits_per_symbol(),
                          bits = asked.is_for_header() ? d_frame.bits_per_symbol : wanted,
                          count = d_frame.data_indices.size();
        frame_state& state = d_states[frame];
        if (state.llr.size() != count * bits)
            run(detector_for(bits), count * bits, state);
        if (bits == wanted)
            std::copy(state.llr.begin(), state.llr.end(), llr);
        for (std::size_t i = 0; bits != wanted && i < count * wanted; ++i)
            llr[i] = i % wanted < bits ? state.llr[i / wanted * bits + i % wanted] : 0;
        return state.iterations;
    }

    void describe(std::size_t frame, burst_details& details) override
    {
        const frame_state& state = d_states[frame];
        details.received.insert(details.received.end(), state.received.begin(),
                                state.received.end());
        details.estimates.insert(details.estimates.end(), state.estimates.begin(),
                                 state.estimates.end());
    }

    const sample* symbols(std::size_t frame) const override
    {
        return d_states[frame].symbols.empty() ? nullptr : d_states[frame].symbols.data();
    }

private:
    struct frame_state {
        aligned_vector<sample> received; ///< [antenna][cell]
        std::vector<sample> estimates;
        std::vector<float> llr = {}; ///< empty until it is detected
        std::vector<sample> symbols = {};
        unsigned iterations = 0;
    };

    detector& detector_for(std::size_t bits_per_symbol)
    {
        std::unique_ptr<detector>& own = d_detectors[bits_per_symbol / 2];
        if (!own) {
            frame_layout layout = d_frame;
            layout.bits_per_symbol = unsigned(bits_per_symbol);
            own = make_detector(layout, d_antennas, d_settings);
        }
        return *own;
    }

    void run(detector& own, std::size_t bits, frame_state& state)
    {
        std::array<const sample*, max_rx_antennas> received{};
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            received[rx] = &state.received[rx * d_frame.size];
        state.llr.resize(bits);
        own.set_max_iterations(d_settings.max_iterations);
        own.set_damping(d_settings.damping);
        state.iterations =
            own.detect(received.data(), state.estimates.data(), true, state.llr.data());
        if (const sample* equalised = own.equalised())
            state.symbols.assign(equalised, equalised + d_frame.size);
    }

    const frame_layout d_frame;
    const std::size_t d_antennas;
    const std::size_t d_length; ///< of one antenna's estimate
    detector_settings d_settings;
    const std::unique_ptr<waveform> d_waveform;
    threshold_estimator d_estimator;
    std::unique_ptr<detector> d_detectors[std::size(modulations)]; ///< made when first wanted
    std::vector<frame_state> d_states;
};

} // namespace

std::unique_ptr<frame_detector> make_grid_detector(const burst_layout& frame,
                                                   const decoder_settings& settings)
{
    return make_frame_detector<grid_detector>(frame, settings);
}

} // namespace gr::cdds::dsp
