// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/estimation/burst_smoother.h"

#include "dsp/thresholds.h"

#include <numeric>

namespace gr::cdds::dsp {
namespace {

/// The tones repeat after this many frames, so a window must be a good deal shorter.
constexpr std::size_t periods[] = { 7, 13, 23 };
constexpr std::size_t most_frames(std::size_t period) { return 3 * period / 4; }

} // namespace

burst_smoother::burst_smoother(const burst_layout& frame, const strip_space& space,
                               std::size_t rx_antennas)
    : d_antennas(rx_antennas),
      d_taps(space.shape.taps),
      d_stride(space.shape.functions),
      d_basis_powers(frame.model.basis_powers),
      d_strengths(d_taps),
      d_order(d_taps)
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
            table.turns.emplace_back(turn(double(i / period * (i % period)) / double(period)));
    }
}

void burst_smoother::smooth(frame_estimate* estimates, std::size_t frames)
{
    const std::size_t longest = most_frames(d_tables.back().period);
    const std::size_t windows = round_up(frames, longest) / longest;
    for (std::size_t window = 0; window < windows; ++window) {
        const std::size_t first = window * frames / windows;
        smooth_window(estimates + first * d_antennas, (window + 1) * frames / windows - first);
    }
}

void burst_smoother::shrink(frame_estimate& own) const
{
    const std::size_t functions = d_basis_powers.size();
    float error_power = 0;
    for (std::size_t tap = 0; tap < d_taps; ++tap) {
        const sample* rough = &own.rough[tap * d_stride];
        const float noise = own.tap_noise[tap];
        if (noise == 0) { // a tap that was skipped
            std::fill_n(&own.smooth[tap * d_stride], functions, sample());
            continue;
        }
        float power = -noise * float(functions);
        for (std::size_t q = 0; q < functions; ++q)
            power += std::norm(rough[q]);
        for (std::size_t q = 0; q < functions; ++q) {
            const float expected = std::max(power, 0.f) * d_basis_powers[q];
            const float share = expected / (expected + noise + 1e-30f);
            own.smooth[tap * d_stride + q] = share * rough[q];
            error_power += share * noise;
        }
    }
    own.error_power = error_power;
}

float burst_smoother::find_covariance(const frame_estimate* estimates, std::size_t count)
{
    const std::size_t width = 2 * d_basis_powers.size();
    d_coefficients.reset(d_taps, count * width);
    d_weighted.reset(d_taps, count * width);
    d_covariance.reset(d_taps, d_taps);
    std::fill(d_strengths.begin(), d_strengths.end(), 0.f);
    const float shares = std::accumulate(d_basis_powers.begin(), d_basis_powers.end(), 0.f);
    d_scratch.resize(d_weighted.row_step);
    for (std::size_t index = 0; index < count; ++index) {
        const auto& noise = estimates[index].tap_noise;
        const float weight = float(d_taps) / std::accumulate(noise.begin(), noise.end(), 0.f);
        for (std::size_t i = 0; i < width; ++i)
            d_scratch[index * width + i] = weight * d_basis_powers[i / 2];
        for (std::size_t tap = 0; tap < d_taps; ++tap) {
            std::copy_n(parts(&estimates[index].rough[tap * d_stride]), width,
                        d_coefficients[tap] + index * width);
            d_strengths[tap] += weight * shares * noise[tap];
        }
    }
    for (std::size_t tap = 0; tap < d_taps; ++tap)
        std::transform(d_coefficients[tap], d_coefficients[tap] + count * width, d_scratch.data(),
                       d_weighted[tap], std::multiplies<>());
    d_products.dot_rows(d_weighted.view(), d_coefficients.view(), d_taps, d_weighted.row_step,
                        d_taps, d_covariance.view());
    for (std::size_t tap = 0; tap < d_taps; ++tap)
        d_covariance[tap][tap] -= d_strengths[tap];
    return float(count) * shares;
}

std::size_t burst_smoother::find_shapes(std::size_t count, float noise)
{
    // The largest eigenvalue that noise alone gives, by Marchenko and Pastur.
    const float squares = std::inner_product(d_basis_powers.begin(), d_basis_powers.end(),
                                             d_basis_powers.begin(), 0.f);
    const float ratio = float(d_taps * count) * squares / (2 * noise * noise);
    const float edge = noise * (ratio + 2 * std::sqrt(ratio));
    // Without this shift, negative eigenvalues would compete with the weak shapes.
    const float shift = std::min(edge, noise) / 2;
    for (std::size_t tap = 0; tap < d_taps; ++tap)
        d_strengths[tap] = d_covariance[tap][tap] += shift;

    d_shapes.reset(d_taps, d_taps);
    d_next_shapes.reset(d_taps, d_taps);
    for (std::size_t tap = 0; tap < d_taps; ++tap)
        d_next_shapes[tap][tap] = 1;
    std::size_t shapes = d_taps;
    // Moves d_next_shapes to d_shapes, the strongest first.
    const auto keep = [&](float share) {
        const auto order = d_order.begin(), end = order + std::ptrdiff_t(shapes);
        std::iota(order, end, 0);
        std::stable_sort(order, end,
                         [&](auto a, auto b) { return d_strengths[a] > d_strengths[b]; });
        const float least =
            std::max(least_of_edge * edge, least_shape_strength * d_strengths[*order]);
        while (share > 0 && shapes > 1 &&
               !(d_strengths[d_order[shapes - 1]] > shift + share * least))
            --shapes;
        for (std::size_t i = 0; i < shapes; ++i)
            std::copy_n(d_next_shapes[d_order[i]], d_taps, d_shapes[i]);
    };
    const auto multiply = [&] {
        d_products.multiply(d_shapes.view(), d_covariance.view(), shapes, d_taps, d_shapes.row_step,
                            d_next_shapes.view());
    };
    for (unsigned done = 0; done < shape_iterations; ++done) {
        keep(done > 1 ? hopeless_shape_share : 0);
        multiply();
        d_products.orthonormalise(d_next_shapes.view(), shapes, d_strengths.data());
    }
    keep(0);
    multiply();
    for (std::size_t i = 0; i < shapes; ++i)
        d_strengths[i] =
            std::inner_product(d_shapes[i], d_shapes[i] + d_taps, d_next_shapes[i], 0.f);
    std::swap(d_shapes, d_next_shapes);
    keep(1);
    return shapes;
}

void burst_smoother::smooth_window(frame_estimate* estimates, std::size_t frames)
{
    const std::size_t count = frames * d_antennas;
    const std::size_t shapes = find_shapes(count, find_covariance(estimates, count));
    const std::size_t tracks = shapes * d_antennas, columns = d_coefficients.row_step;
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
    d_gains.reset(shapes, columns);
    d_products.multiply(d_shapes.view(), d_coefficients.view(), shapes, d_taps, columns,
                        d_gains.view());
    for (std::size_t index = 0; index < count; ++index)
        estimates[index].error_power = 0;

    const auto for_each_track = [&](auto visit) {
        for (std::size_t track = 0; track < tracks; ++track)
            for (std::size_t frame = 0; frame < frames; ++frame) {
                const std::size_t shape = track / d_antennas, lane = track % lanes,
                                  index = frame * d_antennas + track % d_antennas,
                                  row = track / lanes * frames + frame;
                visit(estimates[index], d_shapes[shape], d_gains[shape] + index * width,
                      &d_tracks[row * width * lanes + lane], d_noise_powers[row * lanes + lane]);
            }
    };
    const std::size_t groups = round_up(tracks, lanes) / lanes;
    d_tracks.resize(groups * frames * width * lanes);
    std::fill_n(d_tracks.data(), d_tracks.size(), 0.f);
    d_noise_powers.assign(groups * frames * lanes, 1);
    for_each_track([&](frame_estimate& own, const float* shape, const float* gains, float* track,
                       float& noise_power) {
        for (std::size_t i = 0; i < width; ++i)
            track[i * lanes] = gains[i];
        noise_power = 0;
        for (std::size_t tap = 0; tap < d_taps; ++tap)
            noise_power += shape[tap] * shape[tap] * own.tap_noise[tap];
    });
    d_kernels.smooth(grid, frames, groups, d_tracks.data(), d_noise_powers.data(), d_scratch);
    for_each_track([&](frame_estimate& own, const float*, float* gains, const float* track,
                       float error_power) {
        for (std::size_t i = 0; i < width; ++i)
            gains[i] = track[i * lanes];
        own.error_power += error_power;
    });

    d_products.multiply(d_shapes.view().transposed(), d_gains.view(), d_taps, shapes, columns,
                        d_coefficients.view());
    for (std::size_t index = 0; index < count; ++index)
        for (std::size_t tap = 0; tap < d_taps; ++tap)
            std::copy_n(d_coefficients[tap] + index * width, width,
                        parts(&estimates[index].smooth[tap * d_stride]));
}

} // namespace gr::cdds::dsp
