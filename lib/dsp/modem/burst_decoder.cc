// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/burst_decoder.h"

#include "dsp/thresholds.h"

#include <climits>

namespace gr::cdds::dsp {
namespace {

/// By burst_decoder::load.
constexpr unsigned affordable_rounds[] = { UINT_MAX, 3, 1 };
/// A tiny frame's header runs through dozens, and the ratios of all but the last few stay.
constexpr std::size_t header_frames = 4;
/// Two rounds with the decoded symbols give a channel whose error hides under the noise.
constexpr unsigned measuring_rounds = 3;
constexpr std::size_t measured_frames = 4;

} // namespace

burst_decoder::burst_decoder(const burst_layout& frame, const decoder_settings& settings)
    : d_frame(frame),
      d_antennas(settings.rx_antennas),
      d_max_frames(max_burst_frames(frame)),
      d_keeps_raw_decisions(settings.known_payload),
      d_cleaner(frame),
      d_detector((frame.is_short()  ? make_path_detector
                  : settings.design ? make_turbo_detector
                                    : make_grid_detector)(frame, settings)),
      d_reader(format_of(frame).make_reader(frame)),
      d_outline(d_reader->outline()),
      d_foreign_readers(make_foreign_readers(frame))
{
    d_reader->combine_in(settings.soft_bits);
}

void burst_decoder::open(const attempt& work, const tuning& tuned, load pressure, extra_work extras)
{
    d_work = &work;
    d_abilities = d_detector->open(work, tuned);
    d_rounds = std::min(d_abilities.rounds, affordable_rounds[std::size_t(pressure)]);
    d_measures_data = extras.measures_data && d_abilities.has_quick_way;
    d_has_priors = false;
    d_damping = tuned.damping;
    d_result = {};
    if (extras.keeps_details)
        d_result.details.emplace();
    d_frames = d_heard_frames = d_detected_frames = d_estimated_frames = 0;
    d_reader->start();
}

std::size_t burst_decoder::frames_wanted() const
{
    const std::size_t all = d_result.foreign_format ? 0 : std::min(d_outline.frames, d_max_frames);
    return all - std::min(all, d_frames);
}

bool burst_decoder::is_low_rate() const
{
    // Before a header is read only that matters, and none has a rate above 1/2.
    const code_facts& code = facts_of(d_outline.code.value_or(code_rate::half));
    return d_outline.bits_per_symbol * code.plain_bits <= code.coded_bits;
}

bool burst_decoder::is_strong() const
{
    return d_work->burst.measurements.snr_db >= least_quick_snr_db;
}

void burst_decoder::add_frames(sample* samples, std::size_t frames)
{
    const std::size_t first = d_frames, size = d_frame.size;
    // A reader that has lost its way through the burst asks for frames until the level ends it.
    const bool is_lost = first && d_outline.can_decode && !d_outline.is_sure;
    for (std::size_t frame = 0; frame < frames; ++frame) {
        std::array<clean_frame, max_rx_antennas> antennas{};
        bool is_silent = is_lost;
        for (std::size_t rx = 0; rx < d_antennas; ++rx) {
            sample* own = samples + (rx * frames + frame) * size;
            is_silent = is_silent &&
                        d_cleaner.power(d_work->burst, rx, own, size) < frame_cleaner::silent_frame;
            const float blanked =
                d_cleaner.clean(d_work->burst, rx, d_frames, own, d_work->repairs[rx]);
            antennas[rx] = { own, blanked, energy(own, size) / float(size) };
            if (!(antennas[rx].power < 1e14f)) { // the square of its energy must stay finite
                std::fill_n(own, size, sample());
                antennas[rx].power = 0;
            }
        }
        if (const alignment& at = d_work->burst.preamble; d_result.details)
            d_result.details->timings.insert(d_result.details->timings.end(),
                                             { at.fraction, at.drift });
        d_detector->add_frame(d_frames++, antennas.data(),
                              d_outline.code && is_low_rate() && !d_keeps_raw_decisions);
        d_heard_frames = is_silent ? d_heard_frames : d_frames;
    }
    if (d_outline.seeks_header)
        find_headers(first);
    if (!first && !d_outline.code && d_outline.seeks_header)
        find_foreign_format();
}

void burst_decoder::find_headers(std::size_t first)
{
    const unsigned bits_per_symbol = d_outline.bits_per_symbol;
    const auto read_from = [&](std::size_t frame) {
        detect(frame, is_low_rate(), 0);
        const bool is_read = d_reader->read_headers(d_llr.data(), frame, d_frames);
        d_detected_frames = d_outline.bits_per_symbol == bits_per_symbol ? d_frames : 0;
        return is_read;
    };
    // A failure of the quick way costs only time.
    if (d_abilities.has_quick_way &&
        (d_work->burst.measurements.snr_db > least_quick_header_snr_db ||
         (first && d_outline.can_decode))) {
        d_detector->estimate_quickly(first, d_frames);
        if (read_from(first))
            return;
    }
    d_detector->estimate(d_estimated_frames = d_frames);
    read_from(std::min(first, d_frames - std::min(d_frames, header_frames)));
}

void burst_decoder::find_foreign_format()
{
    const sample* seen = d_detector->symbols(0);
    if (!seen)
        return;
    // The formats' usual pilots differ, which scales the symbols.
    std::vector<sample> symbols;
    std::vector<std::uint32_t> slots;
    for (const std::uint32_t m : d_frame.data_indices) {
        slots.push_back(std::uint32_t(2 * symbols.size()));
        symbols.push_back(seen[m]);
    }
    const float level = std::sqrt(energy(symbols.data(), symbols.size()) / float(symbols.size()));
    d_priors.resize(6 * symbols.size());
    for (const modulation_facts& each : modulations) {
        const constellation points(each.bits_per_symbol);
        std::vector<sample> matches = symbols;
        for (sample& value : matches)
            value /= points.unit() * level + 1e-20f;
        points.demap(reinterpret_cast<const float*>(matches.data()), slots, 1, 1, d_priors.data());
        for (const auto& reader : d_foreign_readers)
            if (const auto version = reader->version_in(d_priors.data(), each.bits_per_symbol))
                d_result.foreign_format = version;
    }
}

void burst_decoder::detect(std::size_t first, bool may_be_rough, unsigned round)
{
    const constellation points(d_outline.bits_per_symbol);
    // What a header has promised may be missing, and its ratios are zeros.
    d_llr_count = std::max(d_frames, d_outline.frames) * frame_bits();
    d_llr.resize(std::max(d_llr.size(), d_llr_count));
    for (std::size_t frame = first; frame < d_frames; ++frame) {
        const unsigned iterations = d_detector->detect(
            frame, { points, may_be_rough, round, !is_low_rate() }, &d_llr[frame * frame_bits()]);
        d_result.iterations += round ? iterations : 0;
    }
    std::fill(d_llr.data() + d_frames * frame_bits(), d_llr.data() + d_llr_count, 0.f);
}

burst_result burst_decoder::close()
{
    if (!d_frames || d_result.foreign_format)
        return std::move(d_result);
    if (d_outline.can_decode) {
        d_frames = std::min(d_heard_frames, d_outline.frames);
        const bool is_done = decode_quickly() || run_rounds();
        d_result.frames = d_frames;
        if (!is_done)
            d_result.carrier_error = d_detector->carrier_error(d_frames);
        if (d_keeps_raw_decisions)
            d_result.raw_decisions = d_decisions;
        if (d_result.details)
            add_details(*d_result.details);
        if (d_measures_data && d_outline.code)
            measure_data(is_done);
    }
    d_reader->finish(d_result);
    return std::move(d_result);
}

/// Goes on as the headers were read, for a strong burst that nobody looks into.
bool burst_decoder::decode_quickly()
{
    if (!d_abilities.has_quick_way || !is_strong() || d_result.details || d_keeps_raw_decisions ||
        d_estimated_frames || d_frames != d_outline.frames ||
        !(is_low_rate() || d_detected_frames > 1))
        return false;
    d_detector->estimate_quickly(d_detected_frames, d_frames);
    detect(d_detected_frames, is_low_rate(), 1);
    const bool is_done = d_reader->decode(d_llr.data(), d_frames, 1, false);
    d_result.iterations = is_done ? d_frames : 0;
    return is_done;
}

bool burst_decoder::run_rounds()
{
    float variance = 1, least_variance = INFINITY;
    unsigned stalled = 0;
    for (unsigned round = 1;; ++round) {
        if (round > 1 || d_frames != d_estimated_frames)
            d_detector->estimate(d_frames);
        const bool is_counted = d_keeps_raw_decisions && !d_has_priors;
        detect(0, is_low_rate() && !is_counted && (round == 1 || !is_strong()), round);
        const bool is_done = d_reader->decode(d_llr.data(), d_frames, round, round == d_rounds);
        // A header that has come to light may end the burst sooner.
        d_frames = std::min(d_frames, d_outline.frames);
        const bool is_stuck = !d_has_priors && round > 2 && have_decisions_settled();
        if (!d_has_priors && (is_counted || !is_done)) {
            d_decisions.resize(d_frames * frame_bits());
            harden(d_llr.data(), d_decisions.size(), d_decisions.data());
        }
        if (is_done || is_stuck)
            return is_done;
        if (round == d_rounds)
            break;
        const float damping = round > 1 ? d_damping : is_low_rate() ? 1 : first_dense_damping;
        const float before = std::exchange(variance, feed_back(damping));
        stalled = variance < (1 - least_round_progress) * least_variance ? 0 : stalled + 1;
        least_variance = std::min(least_variance, variance);
        const bool has_settled = std::abs(variance - before) < least_round_progress * variance;
        if (variance > hopeless_variance && (has_settled || stalled > most_stalled_rounds ||
                                             variance > least_variance + diverged_rise))
            return false;
    }
    d_result.frames_hurried = d_rounds < d_abilities.rounds ? d_frames : 0;
    return false;
}

float burst_decoder::feed_back(float damping)
{
    const constellation points(d_outline.bits_per_symbol);
    d_priors.assign(d_llr_count, 0);
    d_has_priors = d_reader->write_extrinsic(d_priors.data());
    float sum = 0;
    for (std::size_t frame = 0; frame < d_frames; ++frame)
        sum += d_detector->feed_back(frame, points, &d_priors[frame * frame_bits()], damping);
    return sum / float(d_frames);
}

void burst_decoder::measure_data(bool is_decoded)
{
    const constellation points(d_outline.bits_per_symbol);
    d_frames = std::min(d_frames, measured_frames);
    if (is_decoded)
        feed_back(1);
    for (unsigned round = 1; is_decoded && round < measuring_rounds; ++round) {
        d_detector->estimate(d_frames);
        for (std::size_t frame = 0; frame < d_frames; ++frame) {
            d_detector->detect(frame, { points, false, 1, false }, d_llr.data());
            d_detector->feed_back(frame, points, &d_priors[frame * frame_bits()], 1);
        }
    }
    d_result.data_powers = d_detector->powers(d_frames, is_decoded);
}

bool burst_decoder::have_decisions_settled() const
{
    return std::equal(d_llr.data(), d_llr.data() + d_frames * frame_bits(), d_decisions.begin(),
                      [](float ratio, bool bit) { return (ratio > 0) == bit; });
}

void burst_decoder::add_details(burst_details& details)
{
    for (std::size_t frame = 0; frame < d_frames; ++frame) {
        d_detector->describe(frame, details);
        if (const sample* seen = d_detector->symbols(frame))
            for (const std::uint32_t m : d_frame.data_indices)
                details.symbols.push_back(seen[m]);
    }
    details.timings.resize(2 * d_frames);
    details.llr.assign(d_llr.data(), d_llr.data() + d_frames * frame_bits());
}

} // namespace gr::cdds::dsp
