// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/life_cycle.h"

#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>

#include <mutex>
#include <set>

namespace gr::cdds {
namespace {

void realign_from(gr::block& block, std::set<gr::block*>& visited)
{
    const auto detail = block.detail();
    if (!detail || !visited.insert(&block).second)
        return;
    for (int port = 0; port < detail->ninputs(); ++port) {
        const auto reader = detail->input(port);
        const std::int64_t lead =
            std::int64_t(reader->nitems_read() - reader->buffer()->nitems_written()) +
            reader->items_available() - (block.history() - 1);
        reader->declare_sample_delay(block.sample_delay(port) +
                                     unsigned(std::max<std::int64_t>(lead, 0)));
        realign_from(*reader->buffer()->link(), visited);
    }
    for (int port = 0; port < detail->noutputs(); ++port)
        for (std::size_t i = 0; i < detail->output(port)->nreaders(); ++i)
            realign_from(*detail->output(port)->reader(i)->link(), visited);
}

} // namespace

void forget_buffer_sizes(gr::block& block)
{
    for (int port = 0; block.detail() && port < block.detail()->noutputs(); ++port)
        if (const long least = block.min_output_buffer(port);
            least > 0 && block.max_output_buffer(port) >= least)
            block.set_max_output_buffer(port, -1);
}

void realign_tags(gr::block& block)
{
    static std::mutex mutex; // each block starts on a thread of its own
    const std::lock_guard lock(mutex);
    std::set<gr::block*> visited;
    realign_from(block, visited);
}

} // namespace gr::cdds
