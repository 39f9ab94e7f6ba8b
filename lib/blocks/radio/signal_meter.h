// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>

namespace gr::cdds {

/// Keeps a stream's first `length` samples, and the largest magnitude of all.
class signal_meter : public gr::sync_block {
public:
    using sync_block::sync_block;
    using sptr = std::shared_ptr<signal_meter>;
    static sptr make(std::size_t length);

    virtual std::vector<gr_complex> samples() = 0;
    virtual float peak() = 0;
};

} // namespace gr::cdds
