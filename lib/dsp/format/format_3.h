// SPDX-License-Identifier: GPL-3.0-or-later
// On-air format 3, the short burst: one LDPC word fills one frame, and holds the packet's fields
// too.
#pragma once

#include "dsp/coding/ldpc_decoder.h"
#include "dsp/format/format.h"

namespace gr::cdds::dsp::format_3 {

class writer : public burst_writer {
public:
    explicit writer(const burst_layout& frame);

    std::size_t frames(burst_mode, const std::size_t*, std::size_t) const override { return 1; }
    std::size_t max_packets() const override { return 1; }
    void write(burst_mode mode, const std::vector<packet>& packets,
               std::vector<std::uint8_t>& bits) override;
    void rewrite(const burst_contents& heard, std::vector<std::uint8_t>& bits) override
    {
        write({}, { heard.packets.begin(), heard.packets.end() }, bits);
    }

private:
    ldpc_code d_code;
    std::vector<std::uint8_t> d_bytes;
    std::vector<std::uint8_t> d_plain;
};

class reader : public burst_reader {
public:
    explicit reader(const burst_layout& frame);

    void start() override;
    bool read_headers(const float*, std::size_t, std::size_t) override { return true; }
    bool decode(const float* llr, std::size_t frames, unsigned round, bool is_last) override;
    bool write_extrinsic(float* llr) override;
    /// The staged blocks do not take this format.
    void push(const float*, std::size_t, unsigned, burst_contents&) override {}
    void finish(burst_contents& found) override;
    std::optional<unsigned> version_in(const float*, unsigned) override { return {}; }

private:
    bool passes();

    const ldpc_shape d_shape;
    ldpc_decoder d_decoder;
    std::vector<std::uint8_t> d_bytes;
    std::vector<std::uint8_t> d_plain;
    unsigned d_round = 0;
    bool d_has_passed = false;
};

} // namespace gr::cdds::dsp::format_3
