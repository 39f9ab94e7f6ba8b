// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd/vector_kernels.h"
#include "dsp/burst_layout.h"

namespace gr::cdds::dsp {

/// Gives a burst's frames behind the matched filter. The front end's lies at 0 Hz. That finds any
/// burst, but it cuts into one that is far off, whose paths then spill past the guard. So where
/// that can happen, each frame is filtered anew, around its own carrier.
class carrier_filter {
public:
    static bool is_needed(const burst_layout& frame)
    {
        return frame.max_offset_hz > 0.02 * frame.symbol_rate_hz;
    }

    explicit carrier_filter(const burst_layout& frame)
        : d_kernels(best_vector_kernels()),
          d_taps(frame.pulse),
          d_size(frame.size),
          d_reach(is_needed(frame) ? d_taps.size() / 2 : 0),
          d_line(2 * (d_size + d_reach) + vector_kernels::filter_overrun),
          d_scratch(d_line.size())
    {
    }

    /// It reads from this many positions before a frame.
    std::int64_t lead() const { return 2 * std::int64_t(d_reach); }

    /// read(position, count, out) gives every second sample of what the front end keeps.
    template <class Read>
    void apply(Read read, std::int64_t position, double cycles_per_symbol, sample* out)
    {
        if (!d_reach)
            return read(position, d_size, out);
        const std::size_t count = d_size + d_reach;
        sample *even = d_scratch.data(), *odd = even + count, *line = d_line.data();
        read(position - lead(), count, even);
        read(position - lead() + 1, count - 1, odd);
        d_kernels.interleave(even, odd, 1, count, line);
        mix(line, 0, 1, 0, -cycles_per_symbol / 2, 2 * count, line);
        d_kernels.filter(line, d_taps.data(), d_taps.size(), 2 * d_size, even);
        d_kernels.deinterleave(even, 2 * d_size, out, line);
        mix(out, 0, 1, 0, cycles_per_symbol, d_size, out);
    }

private:
    vector_kernels d_kernels;
    std::vector<float> d_taps;
    std::size_t d_size;
    std::size_t d_reach; ///< in symbols
    aligned_vector<sample> d_line;
    aligned_vector<sample> d_scratch;
};

} // namespace gr::cdds::dsp
