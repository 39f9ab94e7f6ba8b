// SPDX-License-Identifier: GPL-3.0-or-later
// The decoder of format 2's bursts, and of those of format 1 that need more care.
#include "dsp/detection/detector.h"
#include "dsp/estimation/burst_estimator.h"
#include "dsp/format/format_1.h"
#include "dsp/format/format_2.h"
#include "dsp/modem/burst_decoder.h"
#include "dsp/sync/frame_cleaner.h"

#include <climits>

namespace gr::cdds::dsp {
namespace {

/// By burst_decoder::load.
constexpr unsigned affordable_rounds[] = { UINT_MAX, 3, 1 };
constexpr solver_limits usual_limits{ 0.1f, 5 };
constexpr solver_limits thorough_limits{ 1e-4f, 60, true };
constexpr unsigned thorough_round_factor = 3;
/// The short-time FFT alone equalises to about this share of the signal's power, which is enough
/// for a code that gives a symbol one bit or less.
constexpr float rough_solver_error = 0.02f;
/// Above this, a first round that fails was not held back by the noise.
constexpr double rough_snr_db = 8;

/// A round is a channel step, a linear step on each frame, and some LDPC iterations on each word
/// that has not passed its checksum. The decoders then take the place that the constellation has
/// in expectation propagation: their posterior, over what the linear step said, is its next prior.
///
/// Format 1 has no decoder that speaks back, but still gains the channel step. At a high SNR, a
/// single frame's pilot is what limits it.
class turbo_decoder : public burst_decoder {
public:
    turbo_decoder(const burst_layout& frame, const decoder_settings& settings)
        : d_frame(frame),
          d_antennas(settings.rx_antennas),
          d_data_symbols(frame.data_indices.size()),
          d_max_rounds(settings.detector.kind == detector_kind::ep && !settings.detect
                           ? settings.detector.max_iterations
                           : 1),
          d_damping(settings.detector.damping),
          d_own_estimator(settings.estimate),
          d_own_detector(settings.detect),
          d_cleaner(frame),
          d_equaliser(frame, d_antennas),
          d_estimator(frame, *settings.design, d_equaliser, d_antennas),
          d_reader(frame, settings.soft_bits),
          d_other_format(frame),
          d_axis_ratios(6 * frame.size),
          d_means(frame.size)
    {
    }

    void open(const found_burst& burst, load pressure, bool keeps_details) override
    {
        d_burst = &burst;
        d_rounds = burst.is_thorough
                       ? thorough_round_factor * d_max_rounds
                       : std::min(d_max_rounds, affordable_rounds[std::size_t(pressure)]);
        d_result = {};
        if (keeps_details)
            d_result.details.emplace();
        d_frames = d_smoothed_frames = 0;
        d_reader.start();
        for (std::size_t rx = 0; rx < d_antennas; ++rx)
            d_estimator.look_at_preamble(rx, burst.antennas[rx].coefficients, burst.scale(rx),
                                         burst.is_fit_stale);
    }

    std::size_t frames_wanted() const override
    {
        if (d_burst->whole_frames)
            return d_burst->whole_frames - d_frames;
        if (const auto& head = d_reader.head())
            return head->frames - std::min(head->frames, d_frames);
        return !d_reader.is_header_settled() && !d_result.foreign_format;
    }

    bool is_sure() const override { return d_reader.head() || d_burst->whole_frames; }

    void add_frames(sample* samples, std::size_t frames) override
    {
        for (std::size_t frame = 0; frame < frames; ++frame, ++d_frames) {
            if (d_states.size() == d_frames)
                d_states.push_back(
                    { d_equaliser.make_beliefs(), { d_antennas, d_equaliser.space.make_strip() } });
            frame_state& state = d_states[d_frames];
            d_equaliser.forget(state.beliefs);
            for (std::size_t rx = 0; rx < d_antennas; ++rx) {
                sample* own = samples + (rx * frames + frame) * d_frame.size;
                const float blanked = d_cleaner.clean(*d_burst, rx, d_frames, own);
                state.noise_powers[rx] = d_burst->noise_after_blanking(rx, blanked);
                if (!(energy(own, d_frame.size) < 1e18f)) // its square must stay finite
                    std::fill_n(own, d_frame.size, sample());
                d_equaliser.space.load(own, state.received[rx]);
                d_estimator.look_at_pilot(d_frames, rx, own, state.received[rx], !is_sturdy());
                d_estimator.doubt(d_frames, rx, blanked * (state.noise_powers[rx] - 1));
            }
            if (d_own_estimator)
                ask_own_estimator();
        }
        if (!d_reader.is_header_settled() && !d_burst->whole_frames)
            find_header();
    }

    burst_result close() override
    {
        if (d_burst->whole_frames) {
            read_format_1();
        } else {
            if (d_reader.head())
                read_format_2(*d_reader.head());
            if (d_frames && !d_result.foreign_format)
                d_reader.finish(d_result);
        }
        d_result.frames = is_sure() ? d_frames : 0;
        if (d_result.details && d_result.frames)
            add_details(*d_result.details);
        return std::move(d_result);
    }

private:
    struct frame_state {
        frame_beliefs beliefs;
        std::vector<strip> received; ///< at each antenna
        std::array<float, max_rx_antennas> noise_powers{};
    };

    /// Whether a symbol is known to carry one bit or less, so that rough methods do. They cannot
    /// part two branches.
    bool is_sturdy() const
    {
        const auto& head = d_reader.head();
        return head && d_frame.model.branches == 1 &&
               head->mode.bits_per_symbol * facts_of(head->mode.code).plain_bits <=
                   facts_of(head->mode.code).coded_bits;
    }

    /// Sets d_cells and d_estimates to a frame's, and returns where each antenna's cells start.
    std::array<const sample*, max_rx_antennas> describe(std::size_t frame)
    {
        const std::size_t stride = d_equaliser.space.shape.functions;
        std::array<const sample*, max_rx_antennas> received{};
        d_cells.resize(d_antennas * d_frame.size);
        d_estimates.clear();
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            sample* cells = &d_cells[rx * d_frame.size];
            d_equaliser.space.store(d_states[frame].received[rx], cells);
            d_equaliser.transform().demodulate(cells, cells);
            received[rx] = cells;
            const channel_look& look = d_estimator.channel(frame, rx);
            d_estimates.insert(d_estimates.end(), { d_states[frame].noise_powers[rx],
                                                    look.error_power * float(d_frame.mean_power) });
            for (std::size_t at = 0; at < look.smooth.size(); at += stride)
                d_estimates.insert(d_estimates.end(), &look.smooth[at],
                                   &look.smooth[at] + d_frame.model.functions());
        }
        return received;
    }

    void ask_own_estimator()
    {
        const auto received = describe(d_frames);
        const std::size_t length = tap_estimate_length(d_frame);
        d_own_estimator(*d_burst, d_frames, received.data(), d_estimates.data(), length);
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            const sample* estimate = &d_estimates[rx * length];
            d_states[d_frames].noise_powers[rx] *=
                std::max(estimate[path_estimate::noise_power].real(), 0.f);
            d_estimator.adopt(d_frames, rx, estimate);
        }
    }

    void smooth()
    {
        if (!d_own_estimator)
            d_estimator.smooth(d_frames);
        d_smoothed_frames = d_frames;
    }

    /// Whether to try an estimate that is not smoothed first. A failure costs only time.
    bool can_try_quickly() const
    {
        return d_burst->measurements.snr_db >= rough_snr_db && !d_own_estimator &&
               !d_own_detector && !d_result.details;
    }

    void find_header()
    {
        if (d_frames == 1 && can_try_quickly()) {
            d_estimator.shrink(d_frames);
            read_header();
        }
        if (!d_reader.is_header_settled()) {
            smooth();
            read_header();
        }
        if (d_frames == 1 && !d_reader.is_header_settled())
            find_other_format(d_states[0].beliefs);
    }

    void read_header()
    {
        const constellation signs(2);
        d_llr.resize(d_frames * d_data_symbols * 2);
        // A tiny frame's header runs through dozens, and the early ones no longer change.
        for (std::size_t frame = d_frames - std::min<std::size_t>(d_frames, 4); frame < d_frames;
             ++frame)
            linear_step(frame, signs, d_frame.model.branches == 1);
        d_reader.find_header(d_llr.data(), 2, d_frames);
    }

    void find_other_format(frame_beliefs& beliefs)
    {
        // Format 1 has another pilot by default, which scales the symbols.
        float power = 1e-20f;
        for (const std::uint32_t m : d_frame.data_indices)
            power += std::norm(beliefs.seen[m]) / float(d_data_symbols);
        for (sample& value : beliefs.seen)
            value /= std::sqrt(power);
        d_extrinsic.assign(std::max(6 * d_data_symbols, format_1::header_bits), 0);
        for (const modulation_facts& each : modulations) {
            d_equaliser.write_ratios(beliefs, constellation(each.bits_per_symbol),
                                     d_extrinsic.data());
            if (const auto other = d_other_format.first_header(d_extrinsic.data()))
                d_result.foreign_format = other->version;
        }
    }

    void read_format_1()
    {
        const auto decode = [&](unsigned round) {
            burst_contents found;
            d_other_format.start();
            d_other_format.push(d_llr.data(), d_llr.size(), round, found);
            d_other_format.finish(found);
            if (found.intact_packets() >= d_result.intact_packets())
                static_cast<burst_contents&>(d_result) = std::move(found);
            return d_result.is_whole();
        };
        if (d_frames)
            run_rounds(constellation(d_frame.bits_per_symbol), d_frames, decode);
    }

    void read_format_2(const format_2::header& head)
    {
        d_frames = std::min(d_frames, head.frames);
        const constellation points(head.mode.bits_per_symbol);
        if (is_sturdy() && can_try_quickly() && d_frames == head.frames && !d_smoothed_frames) {
            d_llr.resize(d_frames * d_data_symbols * points.bits_per_symbol());
            d_estimator.shrink(d_frames);
            // A lone frame's ratios are the header's, if it has no other bits.
            if (d_frames > 1 || points.bits_per_symbol() != 2)
                for (std::size_t frame = 0; frame < d_frames; ++frame)
                    linear_step(frame, points, true);
            if (d_reader.decode(d_llr.data(), 1, false)) {
                d_result.iterations = d_frames;
                return;
            }
        }
        run_rounds(points, head.frames, [&](unsigned round) {
            return d_reader.decode(d_llr.data(), round, round == d_rounds);
        });
    }

    /// Until decode(round) is content.
    template <class Decode>
    void run_rounds(const constellation& points, std::size_t frames, Decode decode)
    {
        d_frame_bits = d_data_symbols * points.bits_per_symbol();
        d_llr.assign(frames * d_frame_bits, 0);
        for (unsigned round = 1;; ++round) {
            if (round > 1 || d_frames != d_smoothed_frames)
                smooth();
            const bool is_rough =
                is_sturdy() && (round == 1 || d_burst->measurements.snr_db < rough_snr_db);
            for (std::size_t frame = 0; frame < d_frames; ++frame) {
                if (!d_own_detector) {
                    linear_step(frame, points, is_rough);
                    continue;
                }
                const auto received = describe(frame);
                d_own_detector(received.data(), d_estimates.data(), tap_estimate_length(d_frame),
                               &d_llr[frame * d_frame_bits], d_frame_bits);
            }
            d_result.iterations += d_frames;
            if (decode(round))
                return;
            if (round == d_rounds)
                break;
            feed_back(points, round > 1 ? d_damping : 1);
        }
        d_result.frames_hurried = d_rounds < d_max_rounds ? d_frames : 0;
    }

    /// Writes the frame's part of d_llr.
    void linear_step(std::size_t frame, const constellation& points, bool is_rough)
    {
        frame_state& state = d_states[frame];
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            const channel_look& look = d_estimator.channel(frame, rx);
            tap_channel& own = d_equaliser.antenna(rx);
            const float power = energy(look.smooth.data(), look.smooth.size());
            own.received = state.received[rx];
            own.coefficients = look.smooth;
            own.noise_power = state.noise_powers[rx] +
                              is_rough * rough_solver_error * power * state.beliefs.variance;
            own.error_power = look.error_power * float(d_frame.mean_power);
        }
        const std::size_t bits = d_data_symbols * points.bits_per_symbol();
        if (d_equaliser.use_antennas()) {
            d_equaliser.equalise(state.beliefs, d_burst->is_thorough ? thorough_limits
                                                : is_rough           ? solver_limits{}
                                                                     : usual_limits);
        } else {
            std::copy_n(d_equaliser.prior(state.beliefs), d_frame.size, state.beliefs.seen.begin());
            state.beliefs.noise_power = 1e9f;
        }
        d_equaliser.write_ratios(state.beliefs, points, &d_llr[frame * bits]);
    }

    void feed_back(const constellation& points, float damping)
    {
        d_extrinsic.assign(d_llr.size(), 0);
        if (d_reader.head())
            d_reader.write_extrinsic(d_extrinsic.data());
        const float* extrinsic = d_extrinsic.data();
        const std::size_t count = 2 * d_frame.size, bits = points.bits_per_symbol();
        for (std::size_t frame = 0; frame < d_frames; ++frame, extrinsic += d_data_symbols * bits) {
            frame_state& state = d_states[frame];
            for (std::size_t bit = 0; bit < bits; ++bit) {
                float* of_axes = &d_axis_ratios[bit / 2 * count + bit % 2];
                for (std::size_t i = 0; i < d_data_symbols; ++i)
                    of_axes[2 * d_frame.data_indices[i]] = extrinsic[i * bits + bit];
            }
            const float variance =
                d_equaliser.space.kernels.denoise_with_ratios(
                    parts(state.beliefs.seen.data()), d_equaliser.mask(points).data(),
                    d_axis_ratios.data(), count, points.levels(), points.unit(),
                    state.beliefs.noise_power, parts(d_means.data())) /
                float(d_data_symbols);
            d_equaliser.divide_posterior(state.beliefs, points, d_means.data(), variance, damping);
            for (std::size_t rx = 0; rx < d_antennas && !d_own_estimator; ++rx)
                d_estimator.look_again(frame, rx, state.received[rx], state.beliefs);
        }
    }

    void add_details(burst_details& details)
    {
        for (std::size_t frame = 0; frame < d_frames; ++frame) {
            describe(frame);
            details.received.insert(details.received.end(), d_cells.begin(), d_cells.end());
            details.estimates.insert(details.estimates.end(), d_estimates.begin(),
                                     d_estimates.end());
            for (std::size_t i = 0; i < d_data_symbols && !d_own_detector; ++i)
                details.symbols.push_back(d_states[frame].beliefs.seen[d_frame.data_indices[i]]);
        }
        details.llr.assign(d_llr.data(), d_llr.data() + d_frame_bits * d_frames);
    }

    const burst_layout d_frame;
    const std::size_t d_antennas;
    const std::size_t d_data_symbols;
    const unsigned d_max_rounds;
    const float d_damping;
    const own_estimator d_own_estimator;
    const own_detector d_own_detector;
    frame_cleaner d_cleaner;
    equaliser d_equaliser;
    burst_estimator d_estimator;
    format_2::reader d_reader;
    format_1::reader d_other_format;
    std::vector<frame_state> d_states; ///< it grows to the longest burst so far
    std::vector<float> d_llr;
    std::vector<float> d_extrinsic;
    aligned_vector<float> d_axis_ratios; ///< one frame's part of that, by bit and cell
    aligned_vector<sample> d_means;
    aligned_vector<sample> d_cells;
    std::vector<sample> d_estimates;

    const found_burst* d_burst = nullptr;
    burst_result d_result;
    unsigned d_rounds = 0;
    std::size_t d_frames = 0;
    std::size_t d_smoothed_frames = 0;
    std::size_t d_frame_bits = 0;
};

} // namespace

std::unique_ptr<burst_decoder> make_turbo_decoder(const burst_layout& frame,
                                                  const decoder_settings& settings)
{
    const detector_kind kind = settings.detector.kind;
    require(kind == detector_kind::ep || kind == detector_kind::lmmse,
            "receiver.detector must be ep or lmmse for an ldpc code.");
    require(settings.design.has_value(), "receiver.estimator must be basis for an ldpc code.");
    check_detector(settings.rx_antennas, settings.detector);
    return std::make_unique<turbo_decoder>(frame, settings);
}

} // namespace gr::cdds::dsp
