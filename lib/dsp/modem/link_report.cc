// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/link_report.h"

#include "dsp/waveform/constellation.h"

#include <iomanip>

namespace gr::cdds::dsp {
namespace {

/// By format: below this, even the usual code gives out.
constexpr double low_snr_db[] = { 7, 3, -2 };

/// On a clean link the two differ by under 2 dB.
constexpr double least_data_loss_db = 4;
/// Even a hard limiter leaves 5.6 dB, so less has another cause.
constexpr double limiter_snr_db = 4;

constexpr char same_frame[] = "both ends must use the same frame settings, steps and sample rate";

template <class... Parts>
std::string text(const Parts&... parts)
{
    std::ostringstream joined;
    ((joined << std::fixed << std::setprecision(1)) << ... << parts);
    return joined.str();
}

report_value if_finite(double value)
{
    return std::isfinite(value) ? report_value(value) : report_value();
}

double mean_snr_db(const search_counts& search)
{
    return 10 * std::log10(search.snr_sum / double(search.preambles));
}

/// The few bursts that were measured say only how much the data's noise exceeds the preamble's, as
/// a share of the signal. So their fades do not show.
double data_snr_db(const search_counts& search, const packet_counts& packets)
{
    const double noise = double(search.preambles) / search.snr_sum;
    const double excess =
        (packets.data_powers.noise - double(packets.bursts_measured)) / packets.data_powers.signal;
    return packets.bursts_measured ? -10 * std::log10(std::max(noise + excess, noise / 2)) : NAN;
}

std::uint64_t clipped_samples(const input_statistics& input)
{
    return input.exceeds_full_scale ? 0 : input.full_scale_samples;
}

std::string format_hint(unsigned heard, unsigned own)
{
    if (heard == 1 || heard == 2)
        return "The bursts are of on-air format " + std::to_string(heard) +
               ", and this receiver reads format " + std::to_string(own) + ": both ends must use " +
               (heard == 1 ? "a conv code or none, as in frame.code = conv-1/2."
                           : "an ldpc code, as in frame.code = ldpc-1/2.");
    return "The headers are of another format version: use a newer gr-cdds at this end.";
}

} // namespace

report_fields fields_of(const search_counts& search)
{
    const input_statistics& input = search.input;
    const double power = input.energy / double(search.antennas * input.samples);
    return { { "samples", input.samples },
             { "invalid_samples", input.invalid_samples },
             { "clipped_samples", clipped_samples(input) },
             { "gaps", search.gaps },
             { "preambles", search.preambles },
             { "preambles_rejected", search.preambles_rejected },
             { "level_dbfs", if_finite(10 * std::log10(power)) },
             { "snr_db", if_finite(mean_snr_db(search)) },
             { "carrier_offset_hz",
               if_finite(search.carrier_offset_sum_hz / double(search.preambles)) } };
}

report_fields fields_of(const packet_counts& packets)
{
    return { { "headers_good", packets.headers_good },
             { "headers_failed", packets.headers_failed },
             { "headers_foreign", packets.headers_foreign },
             { "packets_received", packets.packets_received },
             { "packets_repeated", packets.packets_repeated },
             { "packets_out_of_order", packets.packets_out_of_order },
             { "packets_failed", packets.packets_failed },
             { "packets_skipped", packets.packets_skipped },
             { "packets_missing", packets.packets_missing },
             { "packets_lost", packets.packets_lost },
             { "packets_lost_to_host", packets.packets_lost_to_host },
             { "raw_bits", packets.raw_bits },
             { "raw_bit_errors", packets.raw_bit_errors },
             { "raw_ber", if_finite(double(packets.raw_bit_errors) / double(packets.raw_bits)) },
             { "payload_bytes", packets.payload_bytes },
             { "streams", packets.streams },
             { "end_missing", packets.end_missing } };
}

report_fields link_report::fields() const
{
    report_fields all = fields_of(search);
    const report_fields of_packets = fields_of(packets);
    all.insert(all.end(), of_packets.begin(), of_packets.end());
    const auto advice = hint();
    report_value modulation, code;
    if (packets.mode) {
        modulation = std::string(modulations[packets.mode->bits_per_symbol / 2].name);
        code = std::string(facts_of(packets.mode->code).name);
    }
    all.insert(all.end(),
               { { "data_snr_db", if_finite(data_snr_db(search, packets)) },
                 { "rx_modulation", modulation },
                 { "rx_code", code },
                 { "frames", packets.frames },
                 { "frames_hurried", packets.frames_hurried },
                 { "frames_dropped", packets.frames_dropped },
                 { "bursts_dropped", packets.bursts_dropped },
                 { "mean_iterations", double(packets.iterations) /
                                          double(std::max<std::uint64_t>(packets.frames, 1)) },
                 { "hint", advice ? report_value(*advice) : report_value() } });
    return all;
}

std::optional<std::string> link_report::hint() const
{
    const input_statistics& input = search.input;
    if (packets.bursts_dropped * 100 > search.preambles)
        return "The receiver is too slow for this rate, and drops bursts: raise receiver.workers "
               "if cores are free, or lower frame.symbol_rate_hz.";
    if (search.gaps && 9 * packets.packets_lost_to_host > packets.packets_received)
        return "The samples have gaps, which cost packets: if they come from a radio, lower "
               "frame.symbol_rate_hz, or free a core.";
    if (packets.packets_received > 9 * packets.packets_lost)
        return {};
    if (!input.samples)
        return "No samples have arrived: check the source.";
    if (input.invalid_samples * 1000 > input.samples)
        return "Many samples are NaN or huge: check the sample format.";
    if (!(input.energy > 0))
        return "Every sample is zero: check the source, its channel and its gain.";
    if (clipped_samples(input) * 100 > input.samples)
        return clipping_hint;
    if (search.is_mirrored)
        return "The spectrum is mirrored: swap I and Q, or take the samples' conjugates.";
    if (search.far_offset_hz)
        return text(
            "The carrier offset is about ", *search.far_offset_hz / 1e3,
            " kHz, which is beyond frame.max_offset_hz: tune both ends alike, or raise that.");
    if (packets.headers_foreign && !packets.headers_good)
        return format_hint(packets.foreign_format, format);
    if (!search.preambles && search.preambles_rejected > 2 + input.samples / 100'000)
        return text("Something repeats like a preamble, but does not fit. It may be some other "
                    "radio's signal. If it is ours, ",
                    same_frame, ", and the carrier offset must be within frame.max_offset_hz.");
    if (!search.preambles)
        return text("No preamble was found: check the frequency and its offset; ", same_frame,
                    ". Then raise the gains.");

    if (!packets.packets_lost && packets.packets_failed + packets.headers_failed)
        return "The samples end inside every burst that was found: give more of them.";

    const double snr_db = mean_snr_db(search);
    if (2 * search.preambles_distorted > search.preambles)
        return text("Bursts stand well above the noise, but fit their preamble to only ", snr_db,
                    " dB, so more gain will not help: ", same_frame,
                    "; the paths must lie within frame.max_delay and frame.max_doppler; and "
                    "clipping or phase noise does the same.");
    if (2 * search.preambles_too_wide > search.preambles && snr_db > low_snr_db[format - 1])
        return "The paths reach beyond frame.max_delay: raise it, and give both ends the same "
               "diversity.steps.";
    if (const double data_db = data_snr_db(search, packets);
        data_db < snr_db - least_data_loss_db && data_db > limiter_snr_db)
        return text("Preambles arrive at ", snr_db, " dB, but the data at only ", data_db,
                    " dB. An amplifier that compresses does that: lower the transmit gain or "
                    "frame.level. So does interference that comes and goes, and a range that "
                    "differs between the ends.");
    if (snr_db < low_snr_db[format - 1])
        return text(
            "Bursts arrive at only ", snr_db, " dB: raise the gains, or use ",
            std::array{ "bpsk", "a lower rate, down to ldpc-1/5", "more antennas" }[format - 1],
            ".");
    if (!packets.headers_good && format == 3)
        return "Short bursts are found, but none decodes: both ends must use the same "
               "frame.max_packet_bytes.";
    if (!packets.headers_good)
        return "Bursts are found, but no header decodes: both ends must use the same waveform, "
               "modulation, steps, frame.max_delay, frame.max_doppler, pilot and sample rate, "
               "and for OTFS the same frame.doppler_bins, whose auto depends on the code.";
    if (2 * (packets.packets_failed + packets.headers_failed) < packets.packets_lost &&
        packets.headers_good >= search.preambles)
        return "Many packets are never heard: raise the gains against deep fades, and look for "
               "interference, for gaps in the samples, and for a sample rate that is off.";
    return text("Headers decode, but packets fail at a mean SNR of ", snr_db,
                " dB: use a stronger code or a smaller constellation. If that does not help, look "
                "for interference, gaps and paths beyond frame.max_delay or frame.max_doppler; ",
                same_frame, ".");
}

} // namespace gr::cdds::dsp
