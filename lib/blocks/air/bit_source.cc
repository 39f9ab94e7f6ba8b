// SPDX-License-Identifier: GPL-3.0-or-later
// The block that gives the known pattern to a link of uncoded frames.
#include "blocks/air/bit_pattern.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/test_blocks.h"

#include <cstring>

namespace gr::cdds {
namespace {

class bit_source_impl : public bit_source {
public:
    bit_source_impl(const frame_layout& frame, std::uint64_t frames, std::uint64_t seed,
                    std::size_t burst_frames)
        : bit_source("bit_source", io_signature::make(0, 0, 0), io_signature::make(1, 1, 1)),
          d_frame_bits(frame.data_bits()),
          d_burst_bits(burst_frames * d_frame_bits),
          d_end(frames && frames < UINT64_MAX / d_frame_bits ? frames * d_frame_bits : UINT64_MAX),
          d_pattern(seed)
    {
        set_min_output_buffer(0, roomy_buffer_items(1, d_frame_bits));
    }

    bool start() override
    {
        if (d_streams.are_new(*this) && d_burst_bits) // the burst's start went with the old buffers
            d_position = std::min<std::uint64_t>(dsp::round_up(d_position, d_burst_bits), d_end);
        return true;
    }

    int work(int noutput_items, gr_vector_const_void_star&, gr_vector_void_star& out) override
    {
        if (d_position == d_end)
            return WORK_DONE;
        const auto count = std::size_t(std::min<std::uint64_t>(noutput_items, d_end - d_position));
        if (d_burst_bits)
            tag_bursts(count);
        auto* bits = static_cast<std::uint8_t*>(out[0]);
        for (std::size_t done = 0, take = 0; done < count; done += take, d_position += take) {
            std::uint64_t batch[batch_bits / 8];
            unpack(d_position / batch_bits, batch);
            take = std::min<std::size_t>(count - done, batch_bits - d_position % batch_bits);
            std::memcpy(bits + done, reinterpret_cast<char*>(batch) + d_position % batch_bits,
                        take);
        }
        return int(count);
    }

private:
    static constexpr std::size_t batch_bits = 1024;

    /// Each word gives eight words of eight one-bit bytes.
    void unpack(std::uint64_t batch, std::uint64_t* bytes) const
    {
        for (std::size_t n = 0; n < batch_bits / 64; ++n) {
            const std::uint64_t word = d_pattern.raw_word(batch * (batch_bits / 64) + n);
            for (unsigned shift = 0; shift < 8; ++shift)
                bytes[8 * n + shift] = word >> shift & 0x0101010101010101u;
        }
    }

    void tag_bursts(std::size_t count)
    {
        for (std::uint64_t first = dsp::round_up(d_position, d_burst_bits);
             first < d_position + count; first += d_burst_bits)
            add_item_tag(
                0, nitems_written(0) + first - d_position, burst_tag(),
                pmt::from_long(long(std::min(d_burst_bits, d_end - first) / d_frame_bits)));
    }

    const std::uint64_t d_frame_bits;
    const std::uint64_t d_burst_bits;
    const std::uint64_t d_end;
    const bit_pattern d_pattern;
    std::uint64_t d_position = 0;
    stream_watch d_streams;
};

} // namespace

bit_source::sptr bit_source::make(const frame_layout& frame, std::uint64_t frames,
                                  std::uint64_t seed, std::size_t burst_frames)
{
    return make_block<bit_source_impl>(frame.checked(), frames, seed,
                                       dsp::in_range("burst_frames", burst_frames, 0, 1 << 20));
}

} // namespace gr::cdds
