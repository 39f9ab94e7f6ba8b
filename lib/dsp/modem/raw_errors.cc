// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/raw_errors.h"

#include "dsp/coding/bits.h"

#include <openssl/evp.h>

namespace gr::cdds::dsp {
namespace {

/// Other payloads agree this well by chance in one burst of three million.
constexpr double least_deviations = 5;
/// Below the rate 1/3 an LDPC word may repeat its bits, which adds no evidence.
constexpr std::size_t distinct_bits_per_plain = 3;

} // namespace

std::vector<std::uint8_t> pattern_payload(std::uint32_t sequence, std::size_t length)
{
    std::uint8_t number[4];
    put_big_endian(sequence, sizeof number, number);
    std::vector<std::uint8_t> payload(length);
    const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> hash(EVP_MD_CTX_new(),
                                                                       EVP_MD_CTX_free);
    EVP_DigestInit_ex(hash.get(), EVP_shake128(), nullptr);
    EVP_DigestUpdate(hash.get(), number, sizeof number);
    EVP_DigestFinalXOF(hash.get(), payload.data(), length);
    return payload;
}

raw_count count_raw(burst_writer& writer, const burst_result& burst, const payload_source& known)
{
    if (burst.packets.empty() || burst.station_record)
        return {};
    burst_contents sent = burst;
    std::size_t plain_bits = 0;
    for (received_packet& each : sent.packets) {
        std::vector<std::uint8_t> payload = known(each.sequence, each.payload.size());
        if (each.is_intact ? payload != each.payload : payload.size() != each.payload.size())
            return {};
        plain_bits += 8 * (payload.size() + checksum_bytes);
        each.payload = std::move(payload);
    }
    std::vector<std::uint8_t> bits;
    writer.rewrite(sent, bits);

    std::uint32_t counted = 0, errors = 0;
    const std::uint8_t* decisions = burst.raw_decisions.data();
    for (std::size_t i = 0, end = std::min(bits.size(), burst.raw_decisions.size()); i < end; ++i) {
        counted += bits[i] != burst_writer::no_bit;
        errors += (bits[i] ^ decisions[i]) == 1;
    }
    const auto evidence =
        double(std::min<std::size_t>(counted, distinct_bits_per_plain * plain_bits));
    const bool agrees = (counted - 2.0 * errors) * std::sqrt(evidence) > least_deviations * counted;
    return agrees || burst.intact_packets() ? raw_count{ counted, errors } : raw_count{};
}

} // namespace gr::cdds::dsp
