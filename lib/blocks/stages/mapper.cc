// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"
#include "dsp/waveform/constellation.h"
#include "blocks/transmit_blocks.h"

namespace gr::cdds {
namespace {

/// Its "frame" is one symbol, so it takes any number of them.
class mapper_impl : public mapper {
public:
    explicit mapper_impl(const frame_layout& frame)
        : mapper("mapper", { { 1 }, frame.bits_per_symbol }, { sample_ports(1) },
                 tag_route::per_port),
          d_bits_per_symbol(frame.bits_per_symbol),
          d_constellation(frame.bits_per_symbol)
    {
    }

private:
    int process(int symbols, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        const auto* bits = static_cast<const std::uint8_t*>(in[0]);
        if (const auto fault = fault_in_bits(bits, std::size_t(symbols) * d_bits_per_symbol)) {
            refuse(*fault);
            return 0;
        }
        d_constellation.map(bits, std::size_t(symbols), static_cast<sample*>(out[0]));
        return symbols;
    }

    const std::size_t d_bits_per_symbol;
    const dsp::constellation d_constellation;
};

} // namespace

mapper::sptr mapper::make(const frame_layout& frame)
{
    return make_block<mapper_impl>(frame.checked());
}

} // namespace gr::cdds
