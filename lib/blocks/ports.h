// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/life_cycle.h"
#include "dsp/common.h"

#include <gnuradio/buffer_reader.h>
#include <gnuradio/cdds/frame_block.h>

#include <array>
#include <numeric>
#include <optional>

namespace gr::cdds {

/// The item sizes of `count` ports that each carry vectors of `length` samples.
inline std::vector<std::size_t> sample_ports(std::size_t count, std::size_t length = 1)
{
    return std::vector(dsp::in_range("antennas", count, 1, max_tx_antennas),
                       length * sizeof(sample));
}

inline io_signature::sptr streams(std::size_t count, std::size_t length = 1)
{
    const int item_bytes = int(sample_ports(count, length).front());
    return io_signature::make(int(count), int(count), item_bytes);
}

inline void ask_for_roomy_buffers(gr::block& block)
{
    const auto outputs = block.output_signature();
    for (int port = 0; port < outputs->max_streams(); ++port)
        block.set_min_output_buffer(port, roomy_buffer_items(outputs->sizeof_stream_item(port), 1));
}

/// Whether some input will never have more than these items.
inline bool has_input_ended(gr::block& block, std::size_t items = 0)
{
    for (int port = 0; block.detail() && port < block.detail()->ninputs(); ++port) {
        const auto reader = block.detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->done() && std::size_t(reader->items_available()) <= items)
            return true;
    }
    return false;
}

/// Why these bytes are no bits, if they are none.
inline std::optional<std::string> fault_in_bits(const std::uint8_t* bytes, std::size_t count)
{
    if (std::accumulate(bytes, bytes + count, std::uint8_t(0), std::bit_or<std::uint8_t>()) < 2)
        return {};
    return "its input holds " + std::to_string(*std::max_element(bytes, bytes + count)) +
           ", which is no bit: give one 0 or 1 in each byte, as Unpack K Bits does.";
}

inline std::size_t fewest(const gr_vector_int& items)
{
    return std::size_t(*std::min_element(items.begin(), items.end()));
}

/// Every port's samples, from the one at `first`.
template <class Void>
auto from_sample(const std::vector<Void*>& ports, std::size_t first)
{
    using pointer = std::conditional_t<std::is_const_v<Void>, const sample*, sample*>;
    std::array<pointer, max_tx_antennas> pointers{};
    for (std::size_t port = 0; port < ports.size(); ++port)
        pointers[port] = static_cast<pointer>(ports[port]) + first;
    return pointers;
}

/// The start of frame `frame` on a port that carries `per_frame` values of T for each.
template <class T = sample>
const T* frame_at(const void* port, int frame, std::size_t per_frame)
{
    return static_cast<const T*>(port) + std::size_t(frame) * per_frame;
}

template <class T = sample>
T* frame_at(void* port, int frame, std::size_t per_frame)
{
    return static_cast<T*>(port) + std::size_t(frame) * per_frame;
}

/// Calls step(in, out) for every frame of every antenna.
template <class Step>
int for_each_antenna_frame(int frames, const gr_vector_const_void_star& in, std::size_t in_samples,
                           const gr_vector_void_star& out, std::size_t out_samples, Step step)
{
    for (std::size_t antenna = 0; antenna < in.size(); ++antenna)
        for (int frame = 0; frame < frames; ++frame)
            step(frame_at(in[antenna], frame, in_samples),
                 frame_at(out[antenna], frame, out_samples));
    return frames;
}

} // namespace gr::cdds
