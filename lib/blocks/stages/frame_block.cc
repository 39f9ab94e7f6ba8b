// SPDX-License-Identifier: GPL-3.0-or-later
// The base of the stages that work on whole frames.
#include <gnuradio/cdds/frame_block.h>
#include <gnuradio/io_signature.h>

#include <unistd.h>

#include <numeric>
#include <utility>

namespace gr::cdds {
namespace {

constexpr std::size_t buffer_bytes = 1 << 20;

io_signature::sptr signature(const std::vector<std::size_t>& item_bytes, std::size_t optional)
{
    return io_signature::makev(int(item_bytes.size() - optional), int(item_bytes.size()),
                               std::vector<int>(item_bytes.begin(), item_bytes.end()));
}

} // namespace

long roomy_buffer_items(std::size_t item_bytes, std::size_t items_per_frame)
{
    // A buffer must fill whole pages; asking for less than it gets draws a warning.
    const auto page = std::size_t(sysconf(_SC_PAGESIZE));
    return long(std::max(
        { buffer_bytes / item_bytes, 4 * items_per_frame, page / std::gcd(page, item_bytes) }));
}

frame_block::frame_block(const std::string& name, side in, side out, tag_route route)
    : gr::block(name, signature(in.item_bytes, in.optional_ports),
                signature(out.item_bytes, out.optional_ports)),
      d_in_per_frame(int(in.items_per_frame)),
      d_out_per_frame(int(out.items_per_frame)),
      d_route(route)
{
    set_relative_rate(out.items_per_frame, in.items_per_frame);
    set_output_multiple(d_out_per_frame);
    // GNU Radio would round a tag in a frame's second half up to the next frame.
    set_tag_propagation_policy(TPP_DONT);
    for (std::size_t port = 0; port < out.item_bytes.size(); ++port)
        set_min_output_buffer(int(port),
                              roomy_buffer_items(out.item_bytes[port], out.items_per_frame));
}

bool frame_block::start()
{
    d_is_wiring_checked = d_is_refused = false;
    return true;
}

void frame_block::refuse(const std::string& reason)
{
    d_logger->error("{:s}", reason);
    d_is_refused = true;
}

void frame_block::forecast(int noutput_items, gr_vector_int& required)
{
    const std::int64_t items =
        std::int64_t(std::max(noutput_items / d_out_per_frame, 1)) * d_in_per_frame;
    std::fill(required.begin(), required.end(), int(std::min<std::int64_t>(items, INT_MAX)));
}

int frame_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                              gr_vector_const_void_star& input_items,
                              gr_vector_void_star& output_items)
{
    if (!std::exchange(d_is_wiring_checked, true))
        if (const std::string reason = wiring_fault(); !reason.empty())
            refuse(reason);
    if (d_is_refused)
        return WORK_DONE;
    const int available = *std::min_element(ninput_items.begin(), ninput_items.end());
    int frames = std::min(noutput_items / d_out_per_frame, available / d_in_per_frame);
    if (frames) {
        const gr::thread::scoped_lock lock(d_setlock);
        frames = process(frames, input_items, output_items);
    }
    forward_tags(frames, output_items.size());
    consume_each(frames * d_in_per_frame);
    return frames * d_out_per_frame;
}

void frame_block::forward_tags(int frames, std::size_t outputs)
{
    for (unsigned port = 0; port < outputs; ++port) {
        const unsigned source = d_route == tag_route::per_port ? port : 0;
        get_tags_in_window(d_tags, source, 0, std::uint64_t(frames) * d_in_per_frame);
        for (tag_t& tag : d_tags) {
            tag.offset = nitems_written(port) +
                         (tag.offset - nitems_read(source)) / d_in_per_frame * d_out_per_frame;
            add_item_tag(port, tag);
        }
    }
}

} // namespace gr::cdds
