// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/coding/ldpc_kernels.h"

namespace gr::cdds::dsp {

/// Layered belief propagation in 16 bits. Its messages survive new ratios for the same word, so
/// turbo rounds go on where the last one stopped. Ratios are ln P(1)/P(0).
class ldpc_decoder {
public:
    /// Beyond this many iterations a word hardly ever decodes.
    static constexpr unsigned usual_iterations = 30;

    explicit ldpc_decoder(const ldpc_kernels& kernels = best_ldpc_kernels()) : d_kernels(kernels) {}
    ldpc_decoder(ldpc_decoder&&) = default; // a copy's columns would point into this one

    /// Forgets the last word. It allocates only for a shape that it did not have last.
    void start(const ldpc_shape& shape);
    /// Replaces the ratios of the bits sent.
    void load(const float* llr);

    /// Iterates until is_right() holds, which it asks only of a word that is nearly consistent.
    /// With `patience`, it gives up after so many iterations without progress.
    template <class Test>
    bool decode(unsigned max_iterations, unsigned patience, Test is_right)
    {
        std::size_t fewest = SIZE_MAX;
        for (unsigned done = 1, stalled = 0;; ++done) {
            const std::size_t failed = iterate();
            stalled = failed < fewest ? 0 : stalled + 1;
            fewest = std::min(fewest, failed);
            const bool is_last = done >= max_iterations || (patience && stalled >= patience);
            if ((is_last || failed <= d_code.lifting / 4) && is_right())
                return true;
            if (is_last)
                return false;
        }
    }

    /// A whole word without a checksum: loads it, and stops when every parity check holds.
    bool decode_alone(const float* llr, unsigned max_iterations, std::uint8_t* plain);

    /// The plain bits as they are believed now, one in each byte.
    void decide(std::uint8_t* plain);
    /// For each bit sent, the ratio that the other bits give it.
    void write_extrinsic(float* llr);

    ldpc_code& code() { return d_code; }
    unsigned iterations() const { return d_iterations; }

private:
    /// Returns how many checks of the core rows failed.
    std::size_t iterate();
    /// Brings a column's values into the order of its bits.
    ldpc_level* straightened(std::size_t column);

    ldpc_kernels d_kernels;
    ldpc_code d_code;
    std::size_t d_padded = 0; ///< the lifting size, in whole vectors
    unsigned d_iterations = 0;
    std::vector<ldpc_column> d_columns;
    aligned_vector<ldpc_level> d_beliefs; ///< what d_columns point into
    aligned_vector<ldpc_level> d_messages;
    std::vector<ldpc_level> d_input; ///< the full word's levels from the channel
    std::vector<ldpc_level> d_scratch;
};

} // namespace gr::cdds::dsp
