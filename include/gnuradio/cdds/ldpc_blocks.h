// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC codes of 5G NR, for any flowgraph. Without a `graph`, it is the standard's choice.
#pragma once

#include <gnuradio/cdds/frame_block.h>

#include <optional>

namespace gr::cdds {

/// Words of `plain_bits` to words of `coded_bits`, one bit in each byte.
class ldpc_encoder : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<ldpc_encoder>;
    static sptr make(std::size_t plain_bits, std::size_t coded_bits,
                     std::optional<unsigned> graph = {}, unsigned redundancy_version = 0);
};

/// The ratios ln P(1)/P(0) of those words to their plain bits.
class ldpc_decoder : public frame_block {
public:
    using frame_block::frame_block;
    using sptr = std::shared_ptr<ldpc_decoder>;
    static sptr make(std::size_t plain_bits, std::size_t coded_bits,
                     std::optional<unsigned> graph = {}, unsigned redundancy_version = 0,
                     unsigned max_iterations = 30);

    /// Those that still failed a parity check. Their bits come out all the same.
    virtual std::uint64_t failed_words() const = 0;
};

} // namespace gr::cdds
