// SPDX-License-Identifier: GPL-3.0-or-later
// The decoder of format 1's bursts.
#include "dsp/detection/detector.h"
#include "dsp/estimation/basis_estimator.h"
#include "dsp/estimation/threshold_estimator.h"
#include "dsp/format/format_1.h"
#include "dsp/format/format_2.h"
#include "dsp/modem/burst_decoder.h"
#include "dsp/sync/frame_cleaner.h"
#include "dsp/waveform/waveform.h"

#include <climits>

namespace gr::cdds::dsp {
namespace {

/// By burst_decoder::load.
constexpr unsigned affordable_iterations[] = { UINT_MAX, 3, 2 };

class serial_decoder : public burst_decoder {
public:
    serial_decoder(const burst_layout& frame, const decoder_settings& settings)
        : d_frame(frame),
          d_antennas(settings.rx_antennas),
          d_max_frames(max_burst_frames(frame)),
          d_estimate_length(settings.design ? tap_estimate_length(frame)
                                            : path_estimate::length(frame)),
          d_own_estimator(settings.estimate),
          d_own_detector(settings.detect),
          d_cleaner(frame),
          d_waveform(make_waveform(frame)),
          d_detector(settings.design ? make_tap_detector(frame, d_antennas, settings.detector)
                                     : make_detector(frame, d_antennas, settings.detector)),
          d_reader(frame),
          d_other_format(frame),
          d_llr(frame.data_bits())
    {
        if (settings.design)
            d_basis.emplace(frame, *settings.design, 1);
        else
            d_threshold.emplace(frame, settings.threshold);
    }

    void open(const found_burst& burst, load pressure, bool keeps_details) override
    {
        d_burst = &burst;
        d_result = {};
        if (keeps_details)
            d_result.details.emplace();
        d_frames = 0;
        d_detector->limit_iterations(affordable_iterations[std::size_t(pressure)]);
        d_reader.start();
    }

    std::size_t frames_wanted() const override
    {
        const std::size_t bits = d_reader.is_searching() ? 1 : d_reader.bits_wanted();
        return d_result.foreign_format
                   ? 0
                   : std::min(round_up(bits, d_llr.size()) / d_llr.size(), d_max_frames - d_frames);
    }

    bool is_sure() const override { return d_result.headers_good && !d_reader.is_searching(); }

    void add_frames(sample* samples, std::size_t frames) override
    {
        const std::size_t size = d_frame.size, stride = d_antennas * d_estimate_length;
        d_estimates.resize(frames * stride);
        float loudest = 0;
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            sample *first = samples + rx * frames * size,
                   *estimates = &d_estimates[rx * d_estimate_length];
            if (d_reader.is_searching())
                loudest = std::max(loudest, d_cleaner.power(*d_burst, rx, first, size));
            for (std::size_t frame = 0; frame < frames; ++frame) {
                sample* own = first + frame * size;
                if (const float blanked = d_cleaner.clean(*d_burst, rx, d_frames + frame, own)) {
                    const float scale = 1 / std::sqrt(d_burst->noise_after_blanking(rx, blanked));
                    std::for_each(own, own + size, [&](sample& value) { value *= scale; });
                }
                d_waveform->demodulate(own, own);
            }
            if (d_own_estimator)
                continue;
            if (d_basis)
                d_basis->estimate(first, estimates, frames, stride);
            for (std::size_t frame = 0; d_threshold && frame < frames; ++frame)
                d_threshold->estimate(first + frame * size, estimates + frame * stride);
        }
        if (d_reader.is_searching() && loudest < frame_cleaner::silent_frame) {
            std::fill(d_llr.begin(), d_llr.end(), 0.f);
            d_reader.push(d_llr.data(), d_llr.size(), 0, d_result);
            ++d_frames;
            return;
        }
        for (std::size_t frame = 0; frame < frames; ++frame) {
            std::array<const sample*, max_rx_antennas> symbols{};
            for (std::size_t rx = 0; rx < d_antennas; ++rx)
                symbols[rx] = samples + (rx * frames + frame) * size;
            if (d_own_estimator)
                d_own_estimator(*d_burst, d_frames, symbols.data(), &d_estimates[frame * stride],
                                d_estimate_length);
            read_frame(symbols.data(), &d_estimates[frame * stride]);
        }
    }

    burst_result close() override
    {
        if (d_frames && !d_result.foreign_format)
            d_reader.finish(d_result);
        return std::move(d_result);
    }

private:
    void read_frame(const sample* const* symbols, const sample* estimates)
    {
        const auto detect_for = [&](code_rate code) {
            if (d_own_detector) {
                d_own_detector(symbols, estimates, d_estimate_length, d_llr.data(), d_llr.size());
                return 1u;
            }
            d_detector->expect_code(code);
            return d_detector->detect(symbols, estimates, true, d_llr.data());
        };
        // The effort suits the code in the headers, which are themselves at rate 1/2.
        unsigned iterations = detect_for(d_result.mode.value_or(burst_mode{}).code);
        if (!d_frames && d_llr.size() >= format_1::header_bits) {
            const auto first = d_reader.first_header(d_llr.data());
            if (first && first->code != code_rate::half && d_basis && !d_own_detector)
                iterations = detect_for(first->code);
            if (const auto other =
                    first ? std::nullopt
                          : d_other_format.read(d_llr.data(), d_frame.bits_per_symbol, 1))
                d_result.foreign_format = other->version;
        }
        if (!d_result.foreign_format)
            d_reader.push(d_llr.data(), d_llr.size(), iterations, d_result);
        ++d_frames;
        ++d_result.frames;
        d_result.iterations += iterations;
        d_result.frames_hurried += d_detector->was_hurried();
        if (d_result.details)
            add_details(*d_result.details, symbols, estimates);
    }

    void add_details(burst_details& details, const sample* const* symbols, const sample* estimates)
    {
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            details.received.insert(details.received.end(), symbols[rx],
                                    symbols[rx] + d_frame.size);
        details.estimates.insert(details.estimates.end(), estimates,
                                 estimates + d_antennas * d_estimate_length);
        details.llr.insert(details.llr.end(), d_llr.begin(), d_llr.end());
        const sample* equalised = d_detector->equalised();
        for (std::size_t i = 0; d_basis && i < d_frame.data_indices.size(); ++i)
            details.symbols.push_back(equalised ? equalised[d_frame.data_indices[i]] : 0);
    }

    const burst_layout d_frame;
    const std::size_t d_antennas;
    const std::size_t d_max_frames;
    const std::size_t d_estimate_length;
    const own_estimator d_own_estimator;
    const own_detector d_own_detector;
    frame_cleaner d_cleaner;
    const std::unique_ptr<waveform> d_waveform;
    std::optional<basis_estimator> d_basis;
    std::optional<threshold_estimator> d_threshold;
    const std::unique_ptr<detector> d_detector;
    format_1::reader d_reader;
    format_2::header_reader d_other_format;
    aligned_vector<sample> d_estimates;
    std::vector<float> d_llr;

    const found_burst* d_burst = nullptr;
    burst_result d_result;
    std::size_t d_frames = 0; ///< silent ones too
};

} // namespace

std::unique_ptr<burst_decoder> make_serial_decoder(const burst_layout& frame,
                                                   const decoder_settings& settings)
{
    return std::make_unique<serial_decoder>(frame, settings);
}

} // namespace gr::cdds::dsp
