// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/sync/path_locator.h"

#include "dsp/thresholds.h"

#include <algorithm>
#include <numeric>

namespace gr::cdds::dsp {
namespace {

constexpr double doppler_step_bins = 0.125;

/// The first and the last index whose cost is within `tolerance` of the least.
std::pair<std::size_t, std::size_t> plateau(const std::vector<double>& costs, double tolerance)
{
    std::size_t first = std::size_t(std::min_element(costs.begin(), costs.end()) - costs.begin()),
                last = first;
    const double limit = costs[first] + tolerance;
    while (first > 0 && costs[first - 1] <= limit)
        --first;
    while (last + 1 < costs.size() && costs[last + 1] <= limit)
        ++last;
    return { first, last };
}

/// Writes j times the values after them. A real product with both then gives Σ a·conj(values).
void append_quadrature(sample* values, std::size_t count)
{
    std::transform(values, values + count, values + count,
                   [](sample value) { return sample(-value.imag(), value.real()); });
}

} // namespace

path_locator::path_locator(const burst_layout& frame, frame_reader& reader, std::size_t antennas)
    : d_frame(frame),
      d_kernels(best_lag_kernels()),
      d_reader(reader),
      d_antennas(antennas),
      d_reach_samples(2 * (std::int64_t(std::ceil(frame.delay_span)) + 4)),
      d_span_samples(std::int64_t(std::ceil(2 * frame.delay_span))),
      d_delays(2 * std::size_t(d_reach_samples) + 1),
      d_blocks(16),
      d_limit_bins(frame.max_offset_hz / frame.symbol_rate_hz * double(frame.size) +
                   std::abs(frame.doppler_centre) + frame.doppler_span / 2 + 2),
      d_forward(frame.size, fft::direction::forward),
      d_backward(frame.size, fft::direction::backward),
      d_spectra(antennas * frame.size),
      d_reference(2 * frame.size),
      d_symbols(frame.size + std::size_t(d_reach_samples)),
      d_map(frame.size),
      d_lag_energies(frame.size),
      d_lag_peaks(frame.size),
      d_lag_peak_bins(frame.size),
      d_profile(d_delays),
      d_power_before(d_delays + 1)
{
    // A track must hold every Doppler that a path can have beside the strongest.
    while (double(d_blocks) < 3 * frame.doppler_span + 8 || frame.size % d_blocks)
        if (++d_blocks >= frame.size)
            break;
    const std::size_t length = frame.size / d_blocks;
    d_block_basis.resize(frame.model.functions() * d_blocks);
    for (std::size_t i = 0; i < frame.model.basis.size(); ++i)
        d_block_basis[i / length] +=
            frame.model.basis[i] / float(length) / std::sqrt(float(d_blocks));
    d_tracks.resize(d_delays * antennas * d_blocks);
    d_lag_sums.resize(d_blocks);
    d_turned_basis.resize(2 * d_block_basis.size());
    d_projections.resize(d_delays * antennas * frame.model.functions());
    d_dc_gains.resize(d_blocks);
    d_weights.resize(d_blocks);
    d_products.resize(2 * d_blocks * round_up(2 * d_blocks, matrix_kernels::padding));
    d_strong_tracks.resize(d_delays * antennas * round_up(d_blocks, matrix_kernels::padding / 2));
    d_sorted.reserve(d_delays);
    d_costs.reserve(d_delays + std::size_t((frame.doppler_span + 4) / doppler_step_bins) + 3);

    std::copy(frame.preamble.begin(), frame.preamble.end(), d_forward.input());
    d_forward.execute();
    for (int copy = 0; copy < 2; ++copy)
        d_preamble_spectrum.insert(d_preamble_spectrum.end(), d_forward.output(),
                                   d_forward.output() + frame.size);
}

sample* path_locator::track(std::size_t delay, std::size_t antenna)
{
    return &d_tracks[(delay * d_antennas + antenna) * d_blocks];
}

std::optional<alignment> path_locator::locate(preamble_gate::candidate candidate)
{
    const auto strongest = strongest_path(candidate);
    if (!strongest)
        return {};
    const float noise = follow_delays(*strongest);
    const double bins = centre_doppler_bins(noise);
    const double delay = centre_delay_samples(bins, noise);
    return alignment{ strongest->position + std::llround(delay),
                      strongest->cycles_per_symbol + bins / double(d_frame.size),
                      delay - std::round(delay) };
}

path_locator::misfit path_locator::diagnose(preamble_gate::candidate candidate)
{
    const auto size = double(d_frame.size);
    load_spectra(candidate.position, false);
    const cluster near = strongest_alias(candidate.cycles_per_symbol, d_limit_bins),
                  far = strongest_alias(candidate.cycles_per_symbol, size / 2);
    load_spectra(candidate.position, true);
    const cluster mirrored = strongest_alias(-candidate.cycles_per_symbol, d_limit_bins);
    // A clean path's peak is size².
    const double least = std::max(2.0 * near.peak, size * size / 16);
    if (mirrored.peak > std::max<double>(least, far.peak))
        return { true, {} };
    return { false, far.peak > least ? std::optional(far.bin / size) : std::nullopt };
}

bool path_locator::load_spectra(std::int64_t position, bool mirrors, bool blanks)
{
    const std::size_t size = d_frame.size;
    bool has_blanked = false;
    for (std::size_t antenna = 0; antenna < d_antennas; ++antenna) {
        sample* symbols = d_forward.input();
        d_reader.read(antenna, { position, 0 }, 0, size, symbols);
        for (std::size_t n = 0; mirrors && n < size; ++n)
            symbols[n] = std::conj(symbols[n]);
        has_blanked |= blanks && blank_pulses(symbols, size, d_powers);
        d_forward.execute();
        sample* spectrum = &d_spectra[antenna * size];
        std::copy_n(d_forward.output(), size, spectrum);
        spectrum[0] = 0; // DC
        const float total = energy(spectrum, size);
        const float level = std::isnormal(total) ? 1 / std::sqrt(total) : 0;
        for (std::size_t bin = 0; bin < size; ++bin)
            spectrum[bin] *= level;
    }
    return has_blanked;
}

/// The gate knows the frequency modulo 1/P, so each alias within the limit is tried.
path_locator::cluster path_locator::strongest_alias(double cycles_per_symbol, double limit_bins)
{
    const double alias_bins = double(d_frame.size) / double(d_frame.preamble_period);
    const double mean_bins = cycles_per_symbol * double(d_frame.size);
    // Where the chirps change, the gate's products are junk, and a short preamble has many such.
    const double spread_bins = d_frame.doppler_span + (alias_bins < 32 ? 3 : 1);
    cluster best;
    for (double alias = std::ceil((-limit_bins - mean_bins) / alias_bins);
         mean_bins + alias * alias_bins <= limit_bins; ++alias) {
        const double centre = mean_bins + alias * alias_bins;
        const cluster found =
            strongest_cluster(std::lround(centre - spread_bins), std::lround(centre + spread_bins));
        best = found.energy > best.energy ? found : best;
    }
    return best;
}

std::optional<alignment> path_locator::strongest_path(preamble_gate::candidate candidate)
{
    const std::size_t size = d_frame.size;
    const bool has_blanked = load_spectra(candidate.position, false);
    cluster best = strongest_alias(candidate.cycles_per_symbol, d_limit_bins);
    if (has_blanked) {
        // Doppler steps that add in phase gather the preamble itself into a pulse.
        load_spectra(candidate.position, false, false);
        const cluster whole = strongest_alias(candidate.cycles_per_symbol, d_limit_bins);
        best = whole.energy > best.energy ? whole : best;
    }
    const auto symbols = std::int64_t(best.lag) - std::int64_t(best.lag < size / 2 ? 0 : size);
    // Many equal paths leave a short preamble no high peak, however strong it is.
    const bool is_faint = candidate.likeness < strong_likeness &&
                          best.peak / double(size) < std::min(least_map_peak, double(size) / 16);
    // A peak far from the gate's is the cyclic correlation of a preamble seen only in part.
    if (is_faint || std::abs(symbols) > std::int64_t(size) / 4)
        return {};
    return alignment{ candidate.position + 2 * symbols, double(best.bin) / double(size) };
}

/// The preamble repeats, so several paths can raise a false peak one period away that is higher
/// than any of their own. It never holds as much energy as they do, so energy chooses first.
path_locator::cluster path_locator::strongest_cluster(std::int64_t first_bin, std::int64_t last_bin)
{
    const std::size_t size = d_frame.size;
    std::fill(d_lag_energies.begin(), d_lag_energies.end(), 0.f);
    std::fill(d_lag_peaks.begin(), d_lag_peaks.end(), 0.f);
    float *map = d_map.data(), *energies = d_lag_energies.data(), *peaks = d_lag_peaks.data();
    std::int32_t* peak_bins = d_lag_peak_bins.data();
    for (auto bin = std::int32_t(first_bin); bin <= last_bin; ++bin) {
        for (std::size_t antenna = 0; antenna < d_antennas; ++antenna) {
            multiply_conjugate(&d_spectra[antenna * size], &d_preamble_spectrum[wrap(-bin, size)],
                               size, d_backward.input());
            d_backward.execute();
            d_kernels.add_powers(d_backward.output(), size, map);
        }
        d_kernels.take_map(map, bin, size, energies, peaks, peak_bins);
    }

    const std::size_t width = std::size_t(d_frame.delay_span) + 3;
    cluster best;
    std::size_t best_start = 0;
    float sum = std::accumulate(energies, energies + width, 0.f);
    for (std::size_t start = 0; start < size; ++start) {
        if (sum > best.energy) {
            best.energy = sum;
            best_start = start;
        }
        sum += energies[start + width - (start + width < size ? 0 : size)] - energies[start];
    }
    for (std::size_t i = 0; i < width; ++i)
        if (const std::size_t lag = (best_start + i) % size; peaks[lag] > best.peak)
            best = { best.energy, peaks[lag], lag, peak_bins[lag] };
    return best;
}

float path_locator::follow_delays(alignment strongest)
{
    const std::size_t size = d_frame.size, length = size / d_blocks;
    mix(d_frame.preamble.data(), 0, 1, 0, strongest.cycles_per_symbol, size, d_reference.data());
    append_quadrature(d_reference.data(), size);
    std::fill(d_profile.begin(), d_profile.end(), 0.f);
    for (std::size_t antenna = 0; antenna < d_antennas; ++antenna) {
        for (std::size_t phase = 0; phase < 2; ++phase) {
            const std::size_t delays = (d_delays + 1 - phase) / 2;
            d_reader.read(antenna,
                          { strongest.position - d_reach_samples + std::int64_t(phase), 0 }, 0,
                          size + delays - 1, d_symbols.data());
            for (std::size_t block = 0; block < d_blocks; ++block)
                d_matrices.dot_rows(
                    { parts(&d_symbols[block * length]), 2 },
                    { parts(&d_reference[block * length]), 2 * size }, delays, 2 * length, 2,
                    { parts(track(phase, antenna) + block), 4 * d_antennas * d_blocks });
        }
        const sample* own = &d_symbols[std::size_t(d_reach_samples) / 2 - 1];
        const sample dc = mean(own, size);
        for (std::size_t block = 0; block < d_blocks; ++block)
            d_dc_gains[block] =
                dc * std::conj(mean(&d_reference[block * length], length)) * float(length);
        // The antennas weigh equally. Nothing here depends on where the gate happened to be.
        const float total = (energy(own, size) - float(size) * std::norm(dc)) * float(size);
        const float level = total > 0 && std::isnormal(total) ? 1 / std::sqrt(total) : 0;
        for (std::size_t delay = 0; delay < d_delays; ++delay) {
            sample* gains = track(delay, antenna);
            std::transform(parts(gains), parts(gains + d_blocks), parts(d_dc_gains.data()),
                           parts(gains),
                           [level](float value, float offset) { return (value - offset) * level; });
            d_profile[delay] += energy(gains, d_blocks);
        }
    }
    // At least half of the delays hold no path.
    d_sorted.assign(d_profile.begin(), d_profile.end());
    const auto usual = d_sorted.begin() + std::ptrdiff_t(d_delays * 2 / 5);
    std::nth_element(d_sorted.begin(), usual, d_sorted.end());
    return std::max(*usual, 1e-4f * *std::max_element(usual, d_sorted.end())) /
           float(d_blocks * d_antennas);
}

/// The tracks' log-likelihood, if their Dopplers are spread evenly about a centre, is the energy
/// in each basis function, weighted as a Wiener filter would. That is a quadratic form, and a
/// shift of the centre only turns its diagonals.
double path_locator::centre_doppler_bins(float noise)
{
    const float floor = noise * float(d_blocks * d_antennas);
    const float snr =
        *std::max_element(d_profile.begin(), d_profile.end()) / float(d_antennas) / noise / 4;
    for (float& power : d_profile)
        power = power > 1.5f * floor ? power - floor : 0;
    const auto start = std::size_t(window_start());
    const std::size_t end = std::min(start + std::size_t(d_span_samples) + 4, d_delays);
    const std::size_t width = round_up(2 * d_blocks, matrix_kernels::padding);
    std::size_t strong = 0;
    for (std::size_t delay = start - std::min<std::size_t>(start, 3); delay < end; ++delay)
        for (std::size_t antenna = 0; d_profile[delay] > 0 && antenna < d_antennas; ++antenna)
            std::copy_n(track(delay, antenna), d_blocks, &d_strong_tracks[strong++ * width / 2]);
    const matrix_view<float> tracks{ parts(d_strong_tracks.data()), width },
        products{ d_products.data(), width };
    d_matrices.multiply(tracks.transposed(), tracks, 2 * d_blocks, strong, width, products);
    std::fill(d_lag_sums.begin(), d_lag_sums.end(), 0);
    for (std::size_t i = 0; i < d_blocks; ++i) {
        std::fill(d_weights.begin(), d_weights.end(), 0.f);
        for (std::size_t q = 0; q < d_frame.model.functions(); ++q) {
            const float expected = snr * d_frame.model.basis_powers[q];
            const float* function = &d_block_basis[q * d_blocks];
            const float early = expected / (1 + expected) * function[i];
            for (std::size_t late = i + 1; late < d_blocks; ++late)
                d_weights[late] += early * function[late];
        }
        const float *re = &products(2 * i, 0), *im = re + width;
        for (std::size_t late = i + 1; late < d_blocks; ++late)
            d_lag_sums[late - i] += d_weights[late] * sample(re[2 * late] + im[2 * late + 1],
                                                             re[2 * late + 1] - im[2 * late]);
    }

    // Tracks half a symbol apart say the same thing twice, which halves the usual factor 2.
    const double reach = std::ceil((d_frame.doppler_span / 2 + 2) / doppler_step_bins);
    d_costs.clear();
    const auto per_step = turn(-doppler_step_bins / double(d_blocks));
    auto per_lag = turn(reach * doppler_step_bins / double(d_blocks));
    for (double step = -reach; step <= reach; ++step, per_lag *= per_step) {
        std::complex<double> sum;
        for (std::size_t lag = d_blocks; lag-- > 1;)
            sum = (sum + d_lag_sums[lag]) * per_lag;
        d_costs.push_back(-sum.real() / noise);
    }
    const auto [first, last] = plateau(d_costs, doppler_tolerance);
    return (double(first + last) / 2 - reach) * doppler_step_bins;
}

/// The delay window that leaves out least of d_profile. The cost levels off within a symbol of
/// the window's edge, so that the preamble's distant echoes have no pull on it.
std::int64_t path_locator::window_start()
{
    for (std::size_t delay = 0; delay < d_delays; ++delay)
        d_power_before[delay + 1] = d_power_before[delay] + d_profile[delay];
    const auto before = [&](std::int64_t delay) {
        return d_power_before[std::size_t(
            std::clamp<std::int64_t>(delay, 0, std::int64_t(d_delays)))];
    };
    const double total = d_power_before.back();
    d_costs.clear();
    for (std::int64_t start = 0; start <= d_reach_samples + 2; ++start) {
        double cost = 0;
        for (std::int64_t slack = 1; slack <= 3; ++slack)
            cost += before(start - slack) + total - before(start + d_span_samples + slack + 1);
        d_costs.push_back(cost);
    }
    const auto [first, last] = plateau(d_costs, 0.01 * total);
    return std::max(std::int64_t(first + last) / 2, std::int64_t(last) - most_lead_samples);
}

/// Only the power within the Doppler range counts here, which lets weaker paths show.
double path_locator::centre_delay_samples(double doppler_bins, float noise)
{
    const std::size_t functions =
        std::min(d_frame.model.functions(), std::size_t(d_frame.doppler_span) + 3);
    const auto dimensions = float(functions * d_antennas);
    for (std::size_t q = 0; q < functions; ++q) {
        sample* function = &d_turned_basis[2 * q * d_blocks];
        std::copy_n(&d_block_basis[q * d_blocks], d_blocks, function);
        mix(function, 0, 1, 0, doppler_bins / double(d_blocks), d_blocks, function);
        append_quadrature(function, d_blocks);
    }
    d_matrices.dot_rows({ parts(d_tracks.data()), 2 * d_blocks },
                        { parts(d_turned_basis.data()), 2 * d_blocks }, d_delays * d_antennas,
                        2 * d_blocks, 2 * functions,
                        { parts(d_projections.data()), 2 * functions });
    for (std::size_t delay = 0; delay < d_delays; ++delay) {
        const float power =
            energy(&d_projections[delay * d_antennas * functions], d_antennas * functions);
        d_profile[delay] = std::max(power / noise - dimensions - 5 * std::sqrt(dimensions), 0.f);
    }

    // One sample a symbol folds the band's edges. Lee's estimator, as in symbol_clock, gives the
    // phase at which they add.
    const std::int64_t start = window_start(), spill = -2 * d_frame.model.first_tap;
    const std::size_t row = d_antennas * functions;
    sample line;
    for (std::int64_t delay = std::max<std::int64_t>(start - spill, 0);
         delay < std::min(start + d_span_samples + spill, std::int64_t(d_delays) - 1); ++delay) {
        const sample* own = &d_projections[std::size_t(delay) * row];
        line += ((delay - start) & 1 ? -1.f : 1.f) *
                sample(energy(own, row), dot(parts(own), parts(own + row), 2 * row));
    }
    return double(start - d_reach_samples) + std::arg(line) / M_PI;
}

} // namespace gr::cdds::dsp
