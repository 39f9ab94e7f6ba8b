// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packet/byte_blocks.h"

#include "blocks/ports.h"
#include "blocks/wall_clock.h"
#include "dsp/modem/reassembly.h"

#include <set>
#include <thread>

namespace gr::cdds {
namespace {

/// A graph can only stop between calls.
constexpr double longest_call_seconds = 0.05;
constexpr std::chrono::milliseconds tail_nap(1);
/// A sender that has been silent for this long may have been started again, with a new identity.
constexpr double patience_seconds = 1;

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
            d_sender->finish(true, false);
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
        const bool sends_tail = is_ending || wall_seconds() >= d_tail_due_seconds;
        const std::size_t due = sends_tail ? available : available - available % d_packet_bytes;
        std::size_t done = 0;
        while (done < due) {
            const std::size_t size = std::min(d_packet_bytes, due - done), rest = due - done - size;
            if (!d_sender->send({ static_cast<const char*>(in[0]) + done, size },
                                is_ending && !rest, rest > 0, done ? 0 : longest_call_seconds))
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
    byte_unpacker(burst_listener::sptr listener, double sample_rate_hz)
        : block("byte_unpacker", byte_streams(0), byte_streams(1)),
          d_listener(std::move(listener)),
          d_sample_rate_hz(sample_rate_hz)
    {
    }

    bool start() override
    {
        if (d_streams.are_new(*this) && d_has_file_ended) { // another run makes another copy
            d_copy.emplace(false);
            d_strangers.clear();
        }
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
                    if (packet.is_intact && is_of_sender(packet, burst) &&
                        d_copy->takes(packet, burst.stream.has_value()))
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
    /// It follows one sender until that ends its file, or falls silent.
    bool is_of_sender(const dsp::packet& packet, const dsp::burst_result& burst)
    {
        const double seconds = double(burst.measurements.sample) / d_sample_rate_hz;
        if (packet.stream != d_stream) {
            const bool is_busy = !d_has_file_ended && seconds < d_heard_seconds + patience_seconds;
            if (is_busy || (d_has_file_ended && d_strangers.count(packet.stream))) {
                if (d_strangers.insert(packet.stream).second)
                    d_logger->warn("leaves out the bytes of a second sender");
                return false;
            }
            d_stream = packet.stream;
            d_strangers.clear();
        }
        d_heard_seconds = seconds;
        d_has_file_ended = packet.ends_file;
        return true;
    }

    const burst_listener::sptr d_listener;
    const double d_sample_rate_hz;
    stream_watch d_streams;
    std::optional<dsp::reassembly> d_copy;
    std::optional<std::uint32_t> d_stream;
    std::set<std::uint32_t> d_strangers;
    double d_heard_seconds = 0;
    bool d_has_file_ended = true;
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

gr::block_sptr make_byte_unpacker(burst_listener::sptr listener, double sample_rate_hz)
{
    return make_block<byte_unpacker>(std::move(listener), sample_rate_hz);
}

} // namespace gr::cdds
