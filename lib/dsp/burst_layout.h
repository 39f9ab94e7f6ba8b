// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame_layout.h"

namespace gr::cdds {

/// Channels off the grid: r[n] = Σ h_l[n] · s[(n − l) mod N] over `taps` whole delays l from
/// `first_tap`, where each h_l is a combination of a few real, band-limited basis functions.
struct tap_model {
    int first_tap = 0;
    std::size_t taps = 0;
    std::vector<float> basis;        ///< [function][n], orthogonal, each of mean power 1
    std::vector<float> basis_powers; ///< the share of a tap's power expected in each
    /// With Alamouti's two, the second half of the taps is the second branch's, from `first_tap`
    /// again. Its preamble is delayed by as many symbols, so there they follow the first's.
    std::size_t branches = 1;

    std::size_t branch_taps() const { return taps / branches; }

    std::size_t functions() const { return basis_powers.size(); }
    std::size_t coefficients() const { return taps * functions(); }
};

/// The first three send on-air format 1, the last format 3, and the others format 2.
enum class code_rate {
    none,
    half,
    three_quarters,
    ldpc_1_5,
    ldpc_1_3,
    ldpc_1_2,
    ldpc_2_3,
    ldpc_3_4,
    ldpc_5_6,
    ldpc_short
};

constexpr std::size_t max_packet_bytes = 2048;

/// What a burst adds to its frames (docs/formats.md). Python's `cdds.BurstFrame` derives it.
struct burst_layout : frame_layout {
    static constexpr std::size_t preamble_segments = 8;

    code_rate code = code_rate::half;
    double symbol_rate_hz = 1;
    double mean_power = 1; ///< of a frame, before the shaper scales it
    tap_model model;

    double delay_span = 0;     ///< of the shifted paths, in symbols
    double doppler_span = 0;   ///< of the shifted paths, in bins
    double doppler_centre = 0; ///< the middle of the Doppler steps
    double max_offset_hz = 0;  ///< the carrier offset that the synchroniser searches

    std::vector<sample> preamble;     ///< one frame of time samples, of modulus 1
    std::size_t preamble_period = 0;  ///< it repeats at this lag,
    std::vector<float> segment_signs; ///< with each segment's sign

    /// What a second branch sends (second_branch.h). The antennas take the branches in turn.
    std::vector<sample> second_pilot;
    std::vector<std::uint32_t> partners;
    std::vector<sample> partner_factors;

    std::vector<float> pulse;     ///< the root-raised cosine, of energy 1
    std::size_t lead_symbols = 0; ///< silence before a burst
    std::size_t tail_symbols = 0; ///< and after it
    std::size_t max_frames = 0;   ///< in a burst, unless one packet needs more
    std::size_t max_packets = 0;  ///< in a burst; 0 is as many as fit
    std::size_t longest_packet_bytes = max_packet_bytes;
    /// Format 2 lengthens its bursts to about this rate; 0 keeps them as short as they can be.
    double payload_bits_per_second = 0;

    /// A short burst is one frame, whose pilot repeats after `preamble_period` and is its preamble.
    bool is_short() const { return code == code_rate::ldpc_short; }
    /// A burst's length, with its preamble and its silences.
    std::size_t burst_symbols(std::size_t frames) const
    {
        return lead_symbols + (frames + !is_short()) * samples() + tail_symbols;
    }

    /// The frames, not a whole number, in which so many bytes have payload_bits_per_second.
    double frames_at_rate(std::size_t bytes) const
    {
        const double symbols = 8 * double(bytes) * symbol_rate_hz / payload_bits_per_second;
        return (symbols - double(burst_symbols(0))) / double(samples());
    }

    /// Returns itself, or throws std::invalid_argument if it would index out of bounds.
    const burst_layout& checked() const;
};

/// The linear minimum-mean-square-error estimator of a tap_model's coefficients from the
/// received cells y: synthesis · diag(1 / (eigenvalues + noise)) · analysis · y.
struct basis_design {
    std::vector<std::uint32_t> cells;
    std::vector<sample> analysis; ///< [mode][cell]
    std::vector<float> eigenvalues;
    std::vector<sample> synthesis; ///< [coefficient][mode]
    double prior_power = 1;        ///< of all coefficients together
};

} // namespace gr::cdds
