// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packet/byte_blocks.h"

#include "blocks/ports.h"
#include "blocks/wall_clock.h"

#include <thread>

namespace gr::cdds {
namespace {

/// A graph can only stop between calls.
constexpr double longest_call_seconds = 0.05;
constexpr std::chrono::milliseconds tail_nap(1);

io_signature::sptr byte_streams(int count) { return io_signature::make(count, count, count); }

/// A tail waits in the input's buffer, since GNU Radio calls a sink only while that holds some.
class byte_packer : public gr::block {
public:
    byte_packer(burst_sender::sptr sender, std::size_t packet_bytes, double tail_wait_seconds)
        : block("byte_packer", byte_streams(1), byte_streams(0)),
          d_sender(std::move(sender)),
          d_packet_bytes(packet_bytes),
          d_tail_wait_seconds(tail_wait_seconds)
    {
    }

    bool stop() override
    {
        if (has_input_ended(*this) && !d_sender->has_ended())
            d_sender->finish(false, false);
        return true;
    }

    void forecast(int, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star&) override
    {
        if (d_sender->has_ended())
            return WORK_DONE;
        const std::size_t available = std::size_t(ninput_items[0]);
        const bool is_ending = has_input_ended(*this, available);
        d_tail_due_seconds = std::min(d_tail_due_seconds, wall_seconds() + d_tail_wait_seconds);
        const bool sends_tail =
            is_ending || (available <= d_packet_bytes && wall_seconds() >= d_tail_due_seconds);
        // Even a whole packet is a tail until more follows, for it may have to end the file.
        std::size_t done = 0;
        while (available - done > (sends_tail ? 0 : d_packet_bytes)) {
            const std::size_t size = std::min(d_packet_bytes, available - done),
                              rest = available - done - size;
            if (!d_sender->send({ static_cast<const char*>(in[0]) + done, size },
                                is_ending && !rest, rest > d_packet_bytes,
                                done ? 0 : longest_call_seconds))
                break;
            done += size;
            d_tail_due_seconds = INFINITY;
        }
        if (!done)
            std::this_thread::sleep_for(tail_nap);
        consume_each(int(done));
        return 0;
    }

private:
    const burst_sender::sptr d_sender;
    const std::size_t d_packet_bytes;
    const double d_tail_wait_seconds;
    double d_tail_due_seconds = INFINITY;
};

class byte_unpacker : public gr::block {
public:
    explicit byte_unpacker(burst_listener::sptr listener)
        : block("byte_unpacker", byte_streams(0), byte_streams(1)),
          d_listener(std::move(listener))
    {
    }

    bool start() override
    {
        d_listener->keep_results(true);
        return true;
    }

    /// Once nobody reads the bytes, the listener must not wait for that. A lock() is no such end.
    bool stop() override
    {
        if (detail()->done())
            d_listener->keep_results(false);
        return true;
    }

    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& out) override
    {
        while (d_bytes.empty()) {
            boost::this_thread::interruption_point();
            const bool has_ended = d_listener->has_ended();
            for (const auto& burst : d_listener->take_results(has_ended ? 0 : longest_call_seconds))
                for (const dsp::received_packet& packet : burst.packets)
                    if (packet.is_intact)
                        d_bytes.insert(d_bytes.end(), packet.payload.begin(), packet.payload.end());
            if (has_ended && d_bytes.empty())
                return WORK_DONE;
        }
        const auto count = std::min<std::ptrdiff_t>(noutput_items, std::ptrdiff_t(d_bytes.size()));
        std::copy_n(d_bytes.begin(), count, static_cast<std::uint8_t*>(out[0]));
        d_bytes.erase(d_bytes.begin(), d_bytes.begin() + count);
        return int(count);
    }

private:
    const burst_listener::sptr d_listener;
    std::deque<std::uint8_t> d_bytes;
};

} // namespace

gr::block_sptr make_byte_packer(burst_sender::sptr sender, std::size_t packet_bytes,
                                double tail_wait_ms)
{
    return make_block<byte_packer>(std::move(sender),
                                   dsp::in_range("packet_bytes", packet_bytes, 1, max_packet_bytes),
                                   dsp::in_range("tail_wait_ms", tail_wait_ms, 0, 1e9) / 1e3);
}

gr::block_sptr make_byte_unpacker(burst_listener::sptr listener)
{
    return make_block<byte_unpacker>(std::move(listener));
}

} // namespace gr::cdds
