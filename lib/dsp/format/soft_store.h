// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/ldpc_code.h"

#include <array>
#include <deque>
#include <map>
#include <mutex>

namespace gr::cdds::dsp {

/// What earlier tries have said of a word, along its code's circular buffer.
struct earlier_tries {
    std::vector<float> llr; ///< as far as any try reaches, the new one included
    std::size_t start = 0;  ///< of the new try

    std::size_t place_of(std::size_t bit) const { return (start + bit) % llr.size(); }
};

/// The soft bits of words that failed, for combining with their next tries. All workers of a
/// receiver share one. When it is full, it forgets the oldest word.
///
/// A sender repeats a packet only after it has been told of the failure, so a word is always
/// here before it is asked for, however many workers there are.
class soft_store {
public:
    /// The stream, the packet's number, and the piece of that packet.
    using word_name = std::tuple<std::uint32_t, std::uint32_t, std::size_t>;

    /// It replaces the try with the same redundancy version, since a burst may be decoded several
    /// times. Version 0 replaces all, so that one misleading try cannot spoil a packet for ever.
    void keep(const word_name& name, const ldpc_shape& shape, const std::vector<float>& llr);
    /// Nothing for version 0, or if no try of the same code is kept.
    std::optional<earlier_tries> recall(const word_name& name, const ldpc_shape& shape) const;

private:
    struct entry {
        ldpc_shape shape;
        std::array<std::vector<float>, 4> tries; ///< by redundancy version

        std::size_t ratios() const;
    };

    mutable std::mutex d_mutex;
    std::map<word_name, entry> d_words;
    std::deque<word_name> d_order;
    std::size_t d_ratios = 0;
};

} // namespace gr::cdds::dsp
