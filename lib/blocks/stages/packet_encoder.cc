// SPDX-License-Identifier: GPL-3.0-or-later
// The stage that turns packets into the coded bits of format 1.
#include "blocks/packet/packet_source.h"

namespace gr::cdds {
namespace {

class packet_encoder_impl : public packet_source {
public:
    packet_encoder_impl(const burst_layout& frame, std::optional<std::uint32_t> stream)
        : packet_source("packet_encoder", io_signature::make(1, 1, 1), frame, stream),
          d_writer(dsp::format_of(frame).make_writer(frame))
    {
        set_min_output_buffer(0, roomy_buffer_items(1, frame.data_bits()));
    }

private:
    void check(dsp::burst_mode mode) const override
    {
        dsp::require(mode.bits_per_symbol == d_frame.bits_per_symbol,
                     "the mapper after a packet_encoder keeps the frame's modulation: to change "
                     "that, use a packet_transmitter.");
    }

    std::pair<std::size_t, long> prepare(const dsp::packet_queue::burst& burst) override
    {
        d_writer->write(burst.mode, burst.packets, d_bits);
        return { d_bits.size(), long(burst.frames) };
    }

    void write(std::size_t first, std::size_t count, gr_vector_void_star& out) override
    {
        std::copy_n(&d_bits[first], count, static_cast<std::uint8_t*>(out[0]));
    }

    const std::unique_ptr<dsp::burst_writer> d_writer;
    std::vector<std::uint8_t> d_bits;
};

} // namespace

packet_encoder::sptr packet_encoder::make(const burst_layout& frame,
                                          std::optional<std::uint32_t> stream)
{
    return make_block<packet_encoder_impl>(dsp::for_staged_block("packet_encoder", frame), stream);
}

} // namespace gr::cdds
