// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include "dsp/burst_layout.h"
#include "dsp/simd/vector_kernels.h"

namespace gr::cdds::dsp {

/// Alamouti's code within a frame. Where the first branch sends the symbols x, the second sends
/// J·conj(x), and a pilot of its own.
class second_branch {
public:
    explicit second_branch(const burst_layout& frame)
        : d_partners(frame.partners),
          d_factors(frame.partner_factors),
          d_offset(frame.size)
    {
        mirror(frame.pilot.data(), d_offset.data());
        for (std::size_t m = 0; m < frame.size; ++m)
            d_offset[m] = frame.second_pilot[m] - d_offset[m];
    }

    /// From the first branch's frame, with its pilot.
    void make_frame(const sample* first, sample* out) const
    {
        mirror(first, out);
        for (std::size_t m = 0; m < d_offset.size(); ++m)
            out[m] += d_offset[m];
    }

    /// J·conj(in), which is linear over the reals and keeps lengths.
    void mirror(const sample* in, sample* out) const
    {
        for (std::size_t m = 0; m < d_partners.size(); ++m)
            out[m] = in[d_partners[m]];
        multiply_conjugate(d_factors.data(), out, d_factors.size(), out);
    }

    /// The inverse of that, and so its adjoint. `in` is scratch.
    void unmirror(sample* in, sample* out) const
    {
        multiply_conjugate(d_factors.data(), in, d_factors.size(), in);
        for (std::size_t m = 0; m < d_partners.size(); ++m)
            out[d_partners[m]] = in[m];
    }

private:
    std::vector<std::uint32_t> d_partners;
    std::vector<sample> d_factors;
    std::vector<sample> d_offset;
};

} // namespace gr::cdds::dsp
