// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

namespace gr::cdds {

/// A block that turns whole frames into whole frames.
///
/// It asks for output buffers that hold many frames: with GNU Radio's default size, switching
/// between threads would cost more than the work. A tag comes out at the start of its frame.
class frame_block : public gr::block {
public:
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;

protected:
    /// A block's inputs, or its outputs.
    struct side {
        std::vector<std::size_t> item_bytes; ///< of each port
        std::size_t items_per_frame = 1;
        std::size_t optional_ports = 0; ///< at the end
    };

    /// Input n's tags go to output n, or input 0's go to every output.
    enum class tag_route { per_port, from_first };

    frame_block(const std::string& name, side in, side out, tag_route route);

    /// Handles up to `frames` frames, at least one, and returns how many.
    virtual int process(int frames, const gr_vector_const_void_star& in,
                        const gr_vector_void_star& out) = 0;

    /// Why the blocks that feed this one cannot work with it. It is asked before the first frame.
    virtual std::string wiring_fault() { return {}; }
    /// Logs why the block cannot go on, and ends its streams after the frames handled so far.
    void refuse(const std::string& reason);

private:
    void forward_tags(int frames, std::size_t outputs);

    const int d_in_per_frame;
    const int d_out_per_frame;
    const tag_route d_route;
    bool d_is_wiring_checked = false;
    bool d_is_refused = false;
    std::vector<tag_t> d_tags;
};

/// How many items a block should ask its output buffers to hold.
long roomy_buffer_items(std::size_t item_bytes, std::size_t items_per_frame);

} // namespace gr::cdds
