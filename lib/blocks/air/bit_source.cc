// SPDX-License-Identifier: GPL-3.0-or-later
// The block that draws seeded bits for a link of uncoded frames.
#include "blocks/ports.h"
#include "dsp/random.h"

#include <gnuradio/cdds/test_blocks.h>

#include <cstring>

namespace gr::cdds {
namespace {

class bit_source_impl : public bit_source {
public:
    bit_source_impl(const frame_layout& frame, std::uint64_t frames, std::uint64_t seed)
        : bit_source("bit_source", io_signature::make(0, 0, 0), io_signature::make(1, 1, 1)),
          d_bits_left(frames && frames < UINT64_MAX / frame.data_bits() ? frames * frame.data_bits()
                                                                        : UINT64_MAX),
          d_random(seed, dsp::stream_use::payload, {})
    {
        set_min_output_buffer(0, roomy_buffer_items(1, frame.data_bits()));
    }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        if (!d_bits_left)
            return WORK_DONE;
        const auto count = std::size_t(std::min<std::uint64_t>(noutput_items, d_bits_left));
        auto* bits = static_cast<std::uint8_t*>(out[0]);
        for (std::size_t done = 0; done < count;) {
            if (d_used == sizeof d_batch)
                refill();
            const std::size_t take = std::min(count - done, sizeof d_batch - d_used);
            std::memcpy(bits + done, reinterpret_cast<const char*>(d_batch) + d_used, take);
            d_used += take;
            done += take;
        }
        d_bits_left -= count;
        return int(count);
    }

private:
    /// Each random word gives eight words of eight one-bit bytes.
    void refill()
    {
        for (std::size_t i = 0; i < std::size(d_batch); i += 8) {
            const std::uint64_t word = d_random.next();
            for (unsigned shift = 0; shift < 8; ++shift)
                d_batch[i + shift] = word >> shift & 0x0101010101010101u;
        }
        d_used = 0;
    }

    std::uint64_t d_bits_left;
    dsp::random_stream d_random;
    std::uint64_t d_batch[128];
    std::size_t d_used = sizeof d_batch;
};

} // namespace

bit_source::sptr bit_source::make(const frame_layout& frame, std::uint64_t frames,
                                  std::uint64_t seed)
{
    return make_block<bit_source_impl>(frame.checked(), frames, seed);
}

} // namespace gr::cdds
