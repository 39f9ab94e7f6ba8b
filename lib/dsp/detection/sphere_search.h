// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/waveform/constellation.h"

#include <Eigen/Dense>

#include <array>

namespace gr::cdds::dsp {

/// Exact maximum likelihood for a few symbols, by a depth-first search over their real axes.
/// With G = Re(HᴴH) = RᵀR, the distance |y − H·x|² is |z − R·x|² plus a constant, and R is
/// triangular, so a partial word already bounds it.
class sphere_search {
public:
    /// The search is exponential at worst.
    static constexpr std::size_t max_bits = 24;

    sphere_search(unsigned bits_per_symbol, std::size_t symbols)
        : d_constellation(bits_per_symbol),
          d_axes(Eigen::Index(symbols * d_constellation.axes()))
    {
        require(symbols * bits_per_symbol <= max_bits, "receiver.detector = ml cannot search the ",
                symbols * bits_per_symbol, " bits of this frame: it takes at most ", max_bits,
                ". Use mp or ep, or a smaller frame.size.");
        for (unsigned i = 0; i < d_constellation.levels(); ++i) {
            const float belief[] = { float(level(i)), 0, 1 };
            d_constellation.demap(belief, 1, { 0 }, d_level_llr[i].data());
        }
    }

    Eigen::Index axes() const { return d_axes; }

    void clear()
    {
        d_gram.setZero(d_axes, d_axes);
        d_target.setZero(d_axes);
    }

    /// Adds `value` to H's entry for a received cell and a symbol. The matrix has a row for each
    /// cell's real and imaginary part, and a column for each axis.
    void add_entry(Eigen::MatrixXd& channel, std::size_t cell, std::size_t symbol,
                   std::complex<double> value) const
    {
        const unsigned axes = d_constellation.axes();
        for (unsigned axis = 0; axis < axes; ++axis, value = { -value.imag(), value.real() })
            channel.block<2, 1>(Eigen::Index(2 * cell), Eigen::Index(symbol * axes + axis)) +=
                Eigen::Vector2d(value.real(), value.imag());
    }

    /// Takes in received = channel · x + noise.
    void observe(const Eigen::MatrixXd& channel, const Eigen::VectorXd& received,
                 double noise_power)
    {
        const double unit = d_constellation.unit(), weight = unit / noise_power;
        for (Eigen::Index a = 0; a < d_axes; ++a) {
            d_target[a] += weight * channel.col(a).dot(received);
            for (Eigen::Index b = a; b < d_axes; ++b)
                d_gram(b, a) += weight * unit * channel.col(a).dot(channel.col(b));
        }
    }

    /// Writes ln P(1)/P(0) for each bit. Unless `soft`, only their signs are right.
    void decide(bool soft, float* llr)
    {
        std::fill_n(llr, d_axes / d_constellation.axes() * d_constellation.bits_per_symbol(), 0.f);
        if (!std::isnormal(d_gram.trace()))
            return;

        // The loading only lets a singular channel factorise; it is far below any noise.
        d_gram.diagonal().array() += 1e-12 * d_gram.trace();
        const Eigen::LLT<Eigen::Ref<matrix>> factors(d_gram);
        factors.matrixL().solveInPlace(d_target);

        d_banned = {};
        const double best = search();
        const word decision = d_best_word;
        const unsigned axes = d_constellation.axes(), bits = d_constellation.bits_per_symbol();
        for (Eigen::Index axis = 0; axis < d_axes; ++axis)
            for (unsigned bit = 0; bit < bits; bit += axes) {
                const bool is_one = d_level_llr[decision[axis]][bit] > 0;
                d_banned = { axis, bit, is_one };
                const double margin = soft ? std::max(search() - best, 1e-30) : 1;
                llr[axis / axes * bits + axis % axes + bit] = float(is_one ? margin : -margin);
            }
    }

private:
    using matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, max_bits, max_bits>;
    using vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, max_bits, 1>;
    using word = std::array<unsigned, max_bits>;

    double level(unsigned index) const { return 2.0 * index + 1 - d_constellation.levels(); }

    /// The least distance of any word that d_banned allows.
    double search()
    {
        d_best_distance = INFINITY;
        descend(d_axes - 1, 0);
        return d_best_distance;
    }

    void descend(Eigen::Index axis, double distance)
    {
        if (axis < 0) {
            d_best_distance = distance;
            d_best_word = d_word;
            return;
        }
        double rest = d_target[axis];
        for (Eigen::Index later = axis + 1; later < d_axes; ++later)
            rest -= d_gram(later, axis) * d_levels[later];

        // Try the levels from the nearest outwards, so that the first miss ends the loop.
        const double gain = d_gram(axis, axis);
        const int levels = int(d_constellation.levels());
        int above = 0;
        while (above < levels && gain * level(above) < rest)
            ++above;
        for (int below = above - 1; below >= 0 || above < levels;) {
            const bool go_up =
                below < 0 || (above < levels && gain * (level(above) + level(below)) < 2 * rest);
            const unsigned index = go_up ? above++ : below--;
            const double miss = rest - gain * level(index);
            if (!(distance + miss * miss < d_best_distance))
                return;
            if (axis == d_banned.axis && (d_level_llr[index][d_banned.bit] > 0) == d_banned.value)
                continue;
            d_word[axis] = index;
            d_levels[axis] = level(index);
            descend(axis - 1, distance + miss * miss);
        }
    }

    struct banned_bit {
        Eigen::Index axis = -1;
        unsigned bit = 0;
        bool value = false;
    };

    const constellation d_constellation;
    const Eigen::Index d_axes;
    std::array<std::array<float, 6>, 8> d_level_llr{}; ///< their signs are each level's bits
    matrix d_gram;                                     ///< its lower triangle: G, then Rᵀ
    vector d_target;

    banned_bit d_banned;
    word d_word{};
    word d_best_word{};
    std::array<double, max_bits> d_levels{};
    double d_best_distance = 0;
};

} // namespace gr::cdds::dsp
