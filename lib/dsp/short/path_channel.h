// SPDX-License-Identifier: GPL-3.0-or-later
// The channel step of a short burst: a list of paths.
#pragma once

#include "dsp/short/row_kernels.h"

#include "dsp/burst_layout.h"

namespace gr::cdds::dsp {

/// Rows with a margin on both sides, into which wrap() continues them.
class row_set {
public:
    row_set(std::size_t rows, std::size_t places)
        : shape{ round_up(places, 16), round_up(places, 16) + 2 * margin },
          d_places(places),
          d_values(2 * rows * shape.split)
    {
    }

    float* operator[](std::size_t row) { return &d_values[2 * row * shape.split + margin]; }
    sample get(std::size_t row, std::size_t place)
    {
        return { (*this)[row][place], (*this)[row][place + shape.split] };
    }
    void set(std::size_t row, std::size_t place, sample value)
    {
        (*this)[row][place] = value.real();
        (*this)[row][place + shape.split] = value.imag();
    }
    void wrap(std::size_t row)
    {
        for (float* part : { (*this)[row], (*this)[row] + shape.split }) {
            std::copy_n(part + d_places - margin, margin, part - margin);
            std::copy_n(part, margin, part + d_places);
        }
    }

    const row_shape shape;

private:
    static constexpr std::size_t margin = 16;

    std::size_t d_places;
    aligned_vector<float> d_values;
};

/// Finds the paths in one frame, at two samples a symbol, and is then the channel H that they make.
///
/// A path has a delay and a Doppler shift, both fractional, and a gain at each receive antenna.
/// What CDDS adds are just more paths. Faint ones are found together if they lie at the frame's
/// steps, and any others one by one, so the steps may move and antennas may be off. It takes the
/// frame as cyclic, and each tap as constant over a block of 16 symbols. Row r of a signal holds
/// sample r of every block, which makes each sum over delays or times one over whole rows.
class path_channel {
public:
    path_channel(const burst_layout& frame, std::size_t antennas);

    /// Takes [antenna][even or odd samples][n] of power 1, with the paths around delay and Doppler
    /// 0.
    void hear(const sample* window);
    /// Maps what was heard over delay and Doppler, by what is believed to have been sent.
    void correlate(const sample* sent);
    /// The share of an antenna's power that the map holds beyond its noise, for a frame of power 1.
    float signal_share(std::size_t antenna);
    /// Takes the paths out of the map, the strongest first. Returns how many there are. Where
    /// steady paths and fading ones explain it about as well, the caller chooses.
    std::size_t find_paths(bool prefers_steady);

    /// out = Hᴴ(heard − H·sent). Without `uses_heard` that is zeros, and so is a null `sent`.
    void match(bool uses_heard, const sample* sent, sample* out);
    /// The mean of the diagonal of HᴴH.
    float gain();
    /// Appends an antenna's taps, times `scale`, as coefficients of the frame's basis.
    void describe(std::size_t antenna, float scale, std::vector<sample>& coefficients);

private:
    struct path {
        float lag;     ///< in samples, and in the map's rows
        float doppler; ///< in half bins, and in the map's places
        sample gains[max_rx_antennas];
    };

    /// Where one physical path shows on the map: in one place, or once for each step. One that
    /// fades within the frame is a comb over the whole range of Dopplers.
    struct pattern {
        std::vector<cell> steps;          ///< in the map's units, from their corner
        std::vector<std::size_t> offsets; ///< of each place, or of each comb
        bool is_combed;
        std::vector<float> is_inside; ///< for each place of that corner
    };
    struct group {
        const pattern* kind;
        std::size_t lag, doppler, first_path;
    };

    void add_pattern(const std::vector<cell>& steps, int comb);
    void load(const sample* symbols);
    std::optional<group> strongest_group(bool prefers_steady);
    float power(const group& own, std::size_t lag, std::size_t doppler);
    /// These fit paths near their places, and take them out of the map.
    void fit(const group& own);
    void fit_gains(path& own);
    /// Adds a path to the map, whose Doppler shape must be in d_shape.
    void add_to_map(const path& own, float sign);
    void shape_doppler(const path& own);
    void make_taps(std::size_t antenna, bool has_pulses);

    const row_kernels d_kernels = best_row_kernels();
    const tap_model d_model;
    const std::size_t d_size, d_blocks, d_antennas, d_lags, d_dopplers;
    const int d_first_lag, d_comb;
    std::vector<float> d_sinc, d_raised_cosine;
    row_set d_heard, d_sent, d_left, d_matched;
    row_set d_transform; ///< from blocks to Dopplers
    row_set d_map;       ///< [antenna][lag]
    row_set d_tones;     ///< each path's Doppler shift
    row_set d_taps[2];   ///< [antenna][lag], before the two pulses and behind them
    std::vector<std::size_t> d_used_rows[2];
    std::vector<float> d_powers, d_combed, d_sums; ///< summed over antennas, a comb, a pattern
    std::vector<pattern> d_patterns;
    std::vector<group> d_groups;
    std::vector<float> d_shape, d_scratch;
    std::vector<row_kernels::factors> d_terms;
    std::vector<path> d_paths;
    float d_map_noise = 1;
};

} // namespace gr::cdds::dsp
