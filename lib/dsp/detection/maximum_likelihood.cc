// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/detector.h"
#include "dsp/estimation/path_estimate.h"
#include "dsp/waveform/constellation.h"
#include "dsp/waveform/waveform.h"

#include <Eigen/Dense>

#include <array>

namespace gr::cdds::dsp {
namespace {

/// The search is exponential at worst.
constexpr std::size_t max_bits = 24;

/// Exact maximum likelihood for small frames, by a depth-first sphere search over the real
/// axes. With G = Re(HᴴH) = RᵀR, the distance |y − H·x|² is |z − R·x|² plus a constant, and R
/// is triangular, so a partial word already bounds it.
class maximum_likelihood : public detector {
public:
    maximum_likelihood(const frame_layout& frame, std::size_t rx_antennas)
        : d_frame(frame),
          d_rx_antennas(rx_antennas),
          d_estimate_length(path_estimate::length(frame)),
          d_constellation(frame.bits_per_symbol),
          d_axes(Eigen::Index(frame.data_indices.size() * d_constellation.axes())),
          d_channel(2 * frame.size, d_axes),
          d_received(2 * frame.size)
    {
        const auto shape = make_waveform(frame);
        for (std::size_t i = 0; i < frame.window_cells(); ++i)
            for (const std::uint32_t m : frame.data_indices)
                d_taps.push_back({ Eigen::Index(shape->destination(frame.window_cell(i), m)),
                                   shape->response(frame.window_cell(i), m) });
        for (unsigned i = 0; i < d_constellation.levels(); ++i) {
            const float belief[] = { float(level(i)), 0, 1 };
            d_constellation.demap(belief, 1, { 0 }, d_level_llr[i].data());
        }
    }

    unsigned detect(const sample* const* symbols, const sample* estimates, bool soft,
                    float* llr) override
    {
        std::fill_n(llr, d_frame.data_bits(), 0.f);
        d_gram.setZero(d_axes, d_axes);
        d_target.setZero(d_axes);
        for (std::size_t rx = 0; rx < d_rx_antennas; ++rx)
            add_antenna(symbols[rx], estimates + rx * d_estimate_length);
        if (!std::isnormal(d_gram.trace()))
            return 1;

        // The loading only lets a singular channel factorise; it is far below any noise.
        d_gram.diagonal().array() += 1e-12 * d_gram.trace();
        const Eigen::LLT<Eigen::Ref<matrix>> factors(d_gram);
        factors.matrixL().solveInPlace(d_target);

        d_banned = {};
        const double best = search();
        const word decision = d_best_word;
        const unsigned axes = d_constellation.axes(), bits = d_frame.bits_per_symbol;
        for (Eigen::Index axis = 0; axis < d_axes; ++axis)
            for (unsigned bit = 0; bit < bits; bit += axes) {
                const bool is_one = d_level_llr[decision[axis]][bit] > 0;
                d_banned = { axis, bit, is_one };
                const double margin = soft ? std::max(search() - best, 1e-30) : 1;
                llr[axis / axes * bits + axis % axes + bit] = float(is_one ? margin : -margin);
            }
        return 1;
    }

private:
    using matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, max_bits, max_bits>;
    using vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, max_bits, 1>;
    using word = std::array<unsigned, max_bits>;

    double level(unsigned index) const { return 2.0 * index + 1 - d_constellation.levels(); }

    void add_antenna(const sample* symbols, const sample* estimate)
    {
        d_channel.setZero();
        const std::size_t count = d_frame.data_indices.size();
        const unsigned axes = d_constellation.axes();
        float signal = 0;
        for (std::size_t i = 0; i < d_frame.window_cells(); ++i) {
            const sample gain = estimate[path_estimate::first_gain + i];
            signal += std::norm(gain);
            for (std::size_t m = 0; gain != sample() && m < count; ++m) {
                auto value = d_taps[i * count + m].value * std::complex<double>(gain);
                for (unsigned axis = 0; axis < axes;
                     ++axis, value = { -value.imag(), value.real() })
                    d_channel.block<2, 1>(2 * d_taps[i * count + m].cell,
                                          Eigen::Index(m * axes + axis)) +=
                        Eigen::Vector2d(value.real(), value.imag());
            }
        }
        d_received = Eigen::Map<const Eigen::VectorXf>(reinterpret_cast<const float*>(symbols),
                                                       d_received.size())
                         .cast<double>();
        const float noise = estimate[path_estimate::noise_power].real() +
                            estimate[path_estimate::error_power].real();
        if (!std::isnormal(signal) || !std::isfinite(noise) || !d_received.allFinite())
            return; // this antenna says nothing

        const double unit = d_constellation.unit(),
                     weight = unit / working_noise_power(noise, signal);
        for (Eigen::Index a = 0; a < d_axes; ++a) {
            d_target[a] += weight * d_channel.col(a).dot(d_received);
            for (Eigen::Index b = a; b < d_axes; ++b)
                d_gram(b, a) += weight * unit * d_channel.col(a).dot(d_channel.col(b));
        }
    }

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

    struct tap {
        Eigen::Index cell;
        std::complex<double> value;
    };
    struct banned_bit {
        Eigen::Index axis = -1;
        unsigned bit = 0;
        bool value = false;
    };

    const frame_layout d_frame;
    const std::size_t d_rx_antennas;
    const std::size_t d_estimate_length;
    const constellation d_constellation;
    const Eigen::Index d_axes;
    std::vector<tap> d_taps;                           ///< [window cell][data symbol]
    std::array<std::array<float, 6>, 8> d_level_llr{}; ///< their signs are each level's bits

    Eigen::MatrixXd d_channel;
    Eigen::VectorXd d_received;
    matrix d_gram; ///< its lower triangle: G, then Rᵀ
    vector d_target;

    banned_bit d_banned;
    word d_word{};
    word d_best_word{};
    std::array<double, max_bits> d_levels{};
    double d_best_distance = 0;
};

} // namespace

std::unique_ptr<detector> make_maximum_likelihood(const frame_layout& frame,
                                                  std::size_t rx_antennas, const detector_settings&)
{
    require(frame.data_bits() <= max_bits, "receiver.detector = ml cannot search the ",
            frame.data_bits(), " bits of this frame: it takes at most ", max_bits,
            ". Use mp or ep, or a smaller frame.size.");
    return std::make_unique<maximum_likelihood>(frame, rx_antennas);
}

} // namespace gr::cdds::dsp
