// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/format_1.h"
#include "dsp/format/format_2.h"
#include "dsp/format/format_3.h"
#include "dsp/waveform/constellation.h"

#include <boost/crc.hpp>
#include <zlib.h>

#include <numeric>

namespace gr::cdds::dsp {
namespace {

template <class Base, class Own>
std::unique_ptr<Base> make(const burst_layout& frame)
{
    return std::make_unique<Own>(frame);
}

constexpr format_facts formats[] = {
    { make<burst_writer, format_1::writer>, make<burst_reader, format_1::reader>,
      [](const burst_layout& frame) {
          return burst_mode{ frame.bits_per_symbol, code_rate::half };
      } },
    { make<burst_writer, format_2::writer>, make<burst_reader, format_2::reader>,
      [](const burst_layout&) { return format_2::slowest_mode; } },
    { make<burst_writer, format_3::writer>, make<burst_reader, format_3::reader>, mode_of },
};

/// A longer burst has more diversity, which is worth missing the payload rate by this share.
constexpr double rate_tolerance = 0.01;

/// Frames are whole, so fewer packets than fit may come nearer to the frame's payload rate. It is
/// more than half of them, so that any multiple of the answer is cut into equal bursts.
std::size_t packets_at_rate(const burst_layout& frame, const burst_writer& writer, burst_mode mode,
                            const std::size_t* lengths, std::size_t fitting)
{
    std::size_t best = fitting;
    double least_miss = INFINITY;
    for (std::size_t count = fitting; 2 * count > fitting && least_miss > rate_tolerance; --count) {
        const double bits = 8 * std::accumulate(lengths, lengths + count, 0.),
                     symbols = double(frame.burst_symbols(writer.frames(mode, lengths, count))),
                     rate = bits * frame.symbol_rate_hz / symbols,
                     miss = std::abs(rate / frame.payload_bits_per_second - 1);
        if (miss < least_miss)
            std::tie(best, least_miss) = std::pair(count, miss);
    }
    return best;
}

} // namespace

const format_facts& format_of(const burst_layout& frame)
{
    return formats[facts_of(frame.code).format - 1];
}

std::vector<std::unique_ptr<burst_reader>> make_foreign_readers(const burst_layout& frame)
{
    std::vector<std::unique_ptr<burst_reader>> readers;
    for (const format_facts& each : formats)
        if (&each != &format_of(frame) && !frame.is_short())
            readers.push_back(each.make_reader(frame));
    return readers;
}

std::size_t max_burst_frames(const burst_layout& frame)
{
    const format_facts& format = format_of(frame);
    const auto writer = format.make_writer(frame);
    if (auto* of_station = dynamic_cast<format_2::writer*>(writer.get()))
        of_station->station = { 0, std::vector<std::uint8_t>(format_2::max_record_bytes), true };
    return std::max(frame.max_frames,
                    writer->frames(format.slowest_mode(frame), &max_packet_bytes, 1));
}

burst_mode changed_mode(const burst_layout& frame, burst_mode mode,
                        const std::optional<std::string>& modulation,
                        const std::optional<std::string>& code)
{
    mode = { modulation ? modulation_named(*modulation) : mode.bits_per_symbol,
             code ? code_named(*code) : mode.code };
    const code_facts &own = facts_of(frame.code), &asked = facts_of(mode.code);
    require(asked.format == own.format, "code = ", asked.name, " sends on-air format ",
            asked.format, ", and this frame, with ", own.name, ", format ", own.format,
            ": use a code of the frame's kind.");
    require(own.format > 1 || mode.bits_per_symbol == frame.bits_per_symbol,
            "modulation = ", modulations[mode.bits_per_symbol / 2].name,
            " is not the frame's, and on-air format 1 cannot announce it: give the frame an ldpc "
            "code.");
    require(!frame.is_short() || mode.bits_per_symbol == frame.bits_per_symbol,
            "modulation = ", modulations[mode.bits_per_symbol / 2].name, " does not go with ",
            own.name, ": use qpsk.");
    return mode;
}

std::size_t packets_in_burst(const burst_layout& frame, const burst_writer& writer, burst_mode mode,
                             const std::vector<std::size_t>& lengths)
{
    const std::size_t allowed =
        std::min(writer.max_packets(), frame.max_packets ? frame.max_packets : SIZE_MAX);
    std::size_t fitting = 1, most = std::min(lengths.size(), allowed);
    while (fitting < most) {
        const std::size_t count = (fitting + most + 1) / 2;
        if (writer.frames(mode, lengths.data(), count) <= frame.max_frames)
            fitting = count;
        else
            most = count - 1;
    }
    const bool is_full = fitting < lengths.size() || fitting == allowed;
    return frame.payload_bits_per_second && is_full
               ? packets_at_rate(frame, writer, mode, lengths.data(), fitting)
               : fitting;
}

const std::vector<std::uint8_t>& scrambling_bits()
{
    static const auto sequence = [] {
        std::vector<std::uint8_t> bits{ 1, 0, 0, 1, 0, 1, 0, 1, 1, 1, 0, 0, 1, 1, 0 };
        while (bits.size() < 32767)
            bits.push_back(bits[bits.size() - 14] ^ bits[bits.size() - 15]);
        return bits;
    }();
    return sequence;
}

std::uint32_t header_checksum(const std::uint8_t* bytes, std::size_t count)
{
    boost::crc_optimal<16, 0x1021, 0xffff> crc;
    crc.process_bytes(bytes, count);
    return crc.checksum();
}

std::uint32_t payload_checksum(const std::uint8_t* label, std::size_t label_bytes,
                               const std::uint8_t* payload, std::size_t payload_bytes)
{
    const auto of_label = crc32_z(0, label, label_bytes);
    // To zlib, a null pointer means a fresh start.
    return std::uint32_t(payload ? crc32_z(of_label, payload, payload_bytes) : of_label);
}

} // namespace gr::cdds::dsp
