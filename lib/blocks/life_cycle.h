// SPDX-License-Identifier: GPL-3.0-or-later
// What this module's blocks need to survive lock(), unlock() and a second start.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>

namespace gr::cdds {

/// GNU Radio keeps a buffer's size as its block's limit, and a limit makes it ignore what the block
/// asks for. So a graph's second run would get the smallest buffers.
void forget_buffer_sizes(gr::block& block);

/// unlock() sets every counter of items to 0, and leaves the unread items in their buffers. From
/// then on each tag would come out early by that many. This mends all streams that connect to
/// `block`. Call it from start(), while no block works.
void realign_tags(gr::block& block);

template <class Block>
class restartable : public Block {
public:
    using Block::Block;

    bool start() override
    {
        forget_buffer_sizes(*this);
        realign_tags(*this);
        return Block::start();
    }
};

template <class Block, class... Arguments>
std::shared_ptr<Block> make_block(Arguments&&... arguments)
{
    return gnuradio::make_block_sptr<restartable<Block>>(std::forward<Arguments>(arguments)...);
}

/// Tells the two kinds of start() apart. unlock() keeps a block's buffers, so its streams go on.
/// A graph's start() makes new ones, and what the old ones held is gone.
class stream_watch {
public:
    bool are_new(const gr::block& block)
    {
        return std::exchange(d_detail, block.detail()).lock() != block.detail();
    }

private:
    std::weak_ptr<block_detail> d_detail;
};

} // namespace gr::cdds
