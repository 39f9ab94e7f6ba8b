// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/burst_smoother.h"

#include <Eigen/Eigenvalues>

#include <numeric>

namespace gr::cdds::dsp {
namespace {

/// The tones repeat after this many frames, so a window must be a good deal shorter.
constexpr std::size_t periods[] = { 6, 12, 24 };
constexpr std::size_t most_frames(std::size_t period) { return 3 * period / 4; }
/// The synchroniser's centring may be off, and a tone at the very edge is fitted badly.
constexpr double tone_margin_bins = 0.5;
/// Weaker shapes, beside the strongest, lie below what the tap model describes.
constexpr float least_strength = 2e-5f;
/// Of the largest strength that noise alone gives. A false shape costs less than a lost one.
constexpr float least_of_edge = 0.7f;

using matrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

} // namespace

/// A path's response is real, so the real and imaginary parts are alike as columns.
struct burst_smoother::matrices {
    matrix taps; ///< [tap][look, function, part]
    matrix weighted;
    Eigen::MatrixXf covariance;
    Eigen::SelfAdjointEigenSolver<Eigen::MatrixXf> solver;
    matrix shapes; ///< [shape][tap], the strongest first
    matrix gains;  ///< [shape][look, function, part]
};

burst_smoother::burst_smoother(const burst_layout& frame, const strip_space& space,
                               std::size_t rx_antennas)
    : d_antennas(rx_antennas),
      d_taps(space.shape.taps),
      d_stride(space.shape.functions),
      d_basis_powers(frame.model.basis_powers),
      d_matrices(std::make_unique<matrices>())
{
    const std::size_t size = frame.size, functions = d_basis_powers.size();
    const std::size_t run = size < 2048 ? 1 : size < 16384 ? 2 : 16;
    const double turns =
        (frame.doppler_span / 2 + tone_margin_bins) * double(frame.samples()) / double(size);
    std::vector<float> basis(functions * size / run); // it is so smooth that runs can be summed
    for (std::size_t i = 0; i < frame.model.basis.size(); ++i)
        basis[i % size / run * functions + i / size] += frame.model.basis[i] / float(size);
    for (const std::size_t period : periods) {
        tone_table& table = d_tables.emplace_back();
        table.period = period;
        const double half = std::ceil(turns * double(period));
        for (double j = -half; j <= half; ++j) {
            const double cycles_per_run = j * double(run) / double(period * frame.samples());
            const std::complex<double> step = turn(cycles_per_run);
            std::complex<double> tone = 1;
            table.coefficients.resize(table.coefficients.size() + functions);
            sample* sums = &table.coefficients.back() + 1 - functions;
            for (std::size_t i = 0; i < basis.size(); i += functions, tone *= step)
                for (std::size_t q = 0; q < functions; ++q)
                    sums[q] += sample(tone) * basis[i + q];
        }
        for (std::size_t i = 0; i < period * period; ++i)
            table.turns.emplace_back(
                turn((double(i / period) - half) * double(i % period) / double(period)));
    }
}

burst_smoother::~burst_smoother() = default;

void burst_smoother::smooth(channel_look* looks, std::size_t frames)
{
    const std::size_t longest = most_frames(d_tables.back().period);
    const std::size_t windows = round_up(frames, longest) / longest;
    for (std::size_t window = 0; window < windows; ++window) {
        const std::size_t first = window * frames / windows;
        smooth_window(looks + first * d_antennas, (window + 1) * frames / windows - first);
    }
}

void burst_smoother::shrink(channel_look& look) const
{
    const std::size_t functions = d_basis_powers.size();
    look.error_power = 0;
    for (std::size_t tap = 0; tap < d_taps; ++tap) {
        const sample* rough = &look.rough[tap * d_stride];
        const float noise = look.tap_noise[tap];
        float power = -noise * float(functions);
        for (std::size_t q = 0; q < functions; ++q)
            power += std::norm(rough[q]);
        for (std::size_t q = 0; q < functions; ++q) {
            const float expected = std::max(power, 0.f) * d_basis_powers[q];
            const float share = expected / (expected + noise + 1e-30f);
            look.smooth[tap * d_stride + q] = share * rough[q];
            look.error_power += share * noise;
        }
    }
}

std::size_t burst_smoother::find_shapes(const channel_look* looks, std::size_t count)
{
    matrices& m = *d_matrices;
    const std::size_t functions = d_basis_powers.size(), width = 2 * functions;
    m.taps.resize(Eigen::Index(d_taps), Eigen::Index(count * width));
    m.weighted.resizeLike(m.taps);
    m.covariance.setZero(m.taps.rows(), m.taps.rows());
    float shares = 0, squares = 0;
    for (const float power : d_basis_powers) {
        shares += power;
        squares += power * power;
    }
    for (std::size_t look = 0; look < count; ++look) {
        const auto& noise = looks[look].tap_noise;
        const float weight = float(d_taps) / std::accumulate(noise.begin(), noise.end(), 0.f);
        for (std::size_t tap = 0; tap < d_taps; ++tap) {
            const auto row = Eigen::Index(tap), column = Eigen::Index(look * width);
            const float* rough = reinterpret_cast<const float*>(&looks[look].rough[tap * d_stride]);
            float *plain = &m.taps(row, column), *weighted = &m.weighted(row, column);
            for (std::size_t i = 0; i < width; ++i)
                weighted[i] = weight * d_basis_powers[i / 2] * (plain[i] = rough[i]);
            m.covariance(row, row) -= weight * shares * noise[tap];
        }
    }
    m.covariance.triangularView<Eigen::Lower>() += m.weighted * m.taps.transpose();
    m.solver.compute(m.covariance);

    // The largest eigenvalue that noise alone gives, by Marchenko and Pastur.
    const float ratio = float(d_taps) * squares / (2 * float(count) * shares * shares);
    const float edge = float(count) * shares * (ratio + 2 * std::sqrt(ratio));
    const auto& strengths = m.solver.eigenvalues();
    const float least = std::max(least_of_edge * edge, least_strength * strengths.maxCoeff());
    const Eigen::Index shapes = std::max<Eigen::Index>((strengths.array() > least).count(), 1);
    m.shapes = m.solver.eigenvectors().rightCols(shapes).rowwise().reverse().transpose();
    return std::size_t(shapes);
}

void burst_smoother::smooth_window(channel_look* looks, std::size_t frames)
{
    matrices& m = *d_matrices;
    const std::size_t count = frames * d_antennas, tracks = find_shapes(looks, count) * d_antennas;
    const std::size_t functions = d_basis_powers.size(), width = 2 * functions,
                      lanes = d_kernels.lanes;
    const tone_table& table = *std::find_if(d_tables.begin(), d_tables.end(), [&](auto& each) {
        return frames <= most_frames(each.period);
    });
    const tone_grid grid{ table.coefficients.size() / functions,
                          table.period,
                          functions,
                          table.coefficients.data(),
                          table.turns.data(),
                          d_basis_powers.data() };
    m.gains.noalias() = m.shapes * m.taps;
    for (std::size_t look = 0; look < count; ++look)
        looks[look].error_power = 0;

    for (std::size_t first = 0; first < tracks; first += lanes) {
        const auto for_each_track = [&](auto visit) {
            for (std::size_t lane = 0; lane < std::min(lanes, tracks - first); ++lane)
                for (std::size_t frame = 0; frame < frames; ++frame) {
                    const auto shape = Eigen::Index((first + lane) / d_antennas);
                    const std::size_t look = frame * d_antennas + (first + lane) % d_antennas;
                    visit(looks[look], &m.shapes(shape, 0),
                          &m.gains(shape, Eigen::Index(look * width)),
                          &d_tracks[frame * width * lanes + lane],
                          d_noise_powers[frame * lanes + lane]);
                }
        };
        d_tracks.assign(frames * width * lanes, 0);
        d_noise_powers.assign(frames * lanes, 1);
        for_each_track([&](channel_look& look, const float* shape, const float* gains, float* track,
                           float& noise_power) {
            for (std::size_t i = 0; i < width; ++i)
                track[i * lanes] = gains[i];
            noise_power = 0;
            for (std::size_t tap = 0; tap < d_taps; ++tap)
                noise_power += shape[tap] * shape[tap] * look.tap_noise[tap];
        });
        d_kernels.smooth(grid, frames, d_tracks.data(), d_noise_powers.data(), d_scratch);
        for_each_track([&](channel_look& look, const float*, float* gains, const float* track,
                           float error_power) {
            for (std::size_t i = 0; i < width; ++i)
                gains[i] = track[i * lanes];
            look.error_power += error_power;
        });
    }

    m.taps.noalias() = m.shapes.transpose() * m.gains;
    for (std::size_t look = 0; look < count; ++look)
        for (std::size_t tap = 0; tap < d_taps; ++tap)
            std::copy_n(&m.taps(Eigen::Index(tap), Eigen::Index(look * width)), width,
                        reinterpret_cast<float*>(&looks[look].smooth[tap * d_stride]));
}

} // namespace gr::cdds::dsp
