// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"
#include <gnuradio/cdds/test_blocks.h>

namespace gr::cdds {
namespace {

/// It takes bits as they come: a sink that waits for whole frames is never told that its
/// input has ended.
class error_counter_impl : public error_counter {
public:
    explicit error_counter_impl(const frame_layout& frame)
        : error_counter("error_counter", io_signature::make(2, 2, 1),
                        io_signature::make(0, 1, sizeof(float))),
          d_bits_per_frame(frame.data_bits())
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    error_counts counts() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_counts;
    }

    void reset() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_counts = {};
    }

    void forecast(int, gr_vector_int& required) override { required = { 1, 1 }; }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const auto* sent = static_cast<const std::uint8_t*>(in[0]);
        const auto* received = static_cast<const std::uint8_t*>(in[1]);
        const auto available = std::size_t(std::min(ninput_items[0], ninput_items[1]));
        std::size_t used = 0;
        int frames = 0;
        while (used < available && frames < noutput_items) {
            const std::size_t end = std::min(available, used + d_bits_per_frame - d_frame_bits);
            unsigned errors = 0;
            for (std::size_t i = used; i < end; ++i)
                errors += (sent[i] ^ received[i]) & 1u;
            d_frame_bit_errors += errors;
            d_frame_bits += end - used;
            used = end;
            if (d_frame_bits < d_bits_per_frame)
                break;
            count_frame();
            if (!out.empty())
                static_cast<float*>(out[0])[frames] =
                    float(double(d_counts.bit_errors) / double(d_counts.bits));
            ++frames;
        }
        consume_each(int(used));
        return frames;
    }

private:
    void count_frame()
    {
        d_counts.frames += 1;
        d_counts.frame_errors += d_frame_bit_errors > 0;
        d_counts.bits += d_frame_bits;
        d_counts.bit_errors += d_frame_bit_errors;
        d_counts.squared_bit_errors += d_frame_bit_errors * d_frame_bit_errors;
        d_frame_bits = d_frame_bit_errors = 0;
    }

    const std::size_t d_bits_per_frame;
    std::size_t d_frame_bits = 0;
    std::uint64_t d_frame_bit_errors = 0;
    error_counts d_counts;
};

} // namespace

error_counter::sptr error_counter::make(const frame_layout& frame)
{
    return make_block<error_counter_impl>(frame.checked());
}

} // namespace gr::cdds
