// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd/matrix_kernels.h"
#include "dsp/sync/preamble_fit.h"

namespace gr::cdds::dsp {

/// The locator sees only the paths that stand out of the preamble's own echoes. The fit shows them
/// all, and one that lies outside the frame's range sets a floor, however weak it is. So timing and
/// carrier move to where the fitted taps are most likely.
class range_centring {
public:
    struct delay_shift {
        int symbols;
        bool is_too_wide; ///< even then, much power lies outside the guard
    };

    explicit range_centring(const burst_layout& frame);

    delay_shift in_delay(const preamble_fit::result* fits, std::size_t antennas);
    /// Where one of Alamouti's branches is nearly silent, what is heard may be the other one.
    /// Returns the symbols by which the timing is then off, and else 0.
    int to_other_branch(const preamble_fit::result* fits, std::size_t antennas) const;
    /// In cycles a symbol.
    double in_doppler(const preamble_fit::result* fits, std::size_t antennas);

private:
    /// Over the noise, summed over the antennas.
    float tap_power(const preamble_fit::result* fits, std::size_t antennas, std::size_t tap) const;
    /// Minus the log-likelihood of d_turned, which has lost what left the basis.
    float doppler_cost() const;

    const tap_model d_model;
    const std::size_t d_size;
    const int d_branch_delay; ///< 0 without a second branch
    const float d_delay_span; ///< of one branch
    const int d_most_steps;
    const matrix_kernels d_matrices = best_matrix_kernels();
    const std::size_t d_stride; ///< between two tracks
    /// Real matrices that move a track one step up in frequency, and one down.
    std::vector<float> d_turns[2];
    std::vector<float> d_costs;
    std::vector<sample> d_tracks; ///< [strong tap][function], over the amplitude of their noise
    std::vector<float> d_weights; ///< of each coefficient's power in the cost
    std::vector<sample> d_turned;
    std::vector<sample> d_next;
};

} // namespace gr::cdds::dsp
