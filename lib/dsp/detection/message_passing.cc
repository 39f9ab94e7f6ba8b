// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/detector.h"
#include "dsp/detection/graph_kernels.h"
#include "dsp/estimation/path_estimate.h"
#include "dsp/simd/vector_kernels.h"
#include "dsp/waveform/constellation.h"

#include <algorithm>
#include <cstring>

namespace gr::cdds::dsp {
namespace {

/// Give up once the share of confident axes is this far below its best.
constexpr double max_confidence_loss = 0.2;
/// Or once it has not risen for this many iterations.
constexpr unsigned patience = 5;
/// The decisions have settled when at most one in so many changes. Waiting for none at all
/// takes an eighth more iterations for 2 % fewer errors. A small frame's often stand still by
/// chance, so it must have so many in a row, over several iterations.
constexpr std::size_t axes_per_change = 1024;

/// Message passing with Gaussian interference (Raviteja et al., 2018), or expectation propagation,
/// on the sparse graph of paths on the grid.
///
/// A cell is y_d = Σ H_dc·x_c + noise, over the few symbols c that a path carries there. It tells
/// symbol c that the others are a Gaussian, from their means m_ed and variances v_ed:
///
///     μ_dc = Σ H_de·m_ed,    σ²_dc = N₀ + Σ |H_de|²·v_ed,    over e ≠ c.
///
/// The symbol answers with the moments of p(x) ∝ Π exp(−|y_e − μ_ec − H_ec·x|²/σ²_ec), over its
/// other cells e. Expectation propagation takes the moments over all its cells, and divides that
/// cell's Gaussian out. Symbols are updated in turn, which converges sooner than flooding. The
/// output is that of the most confident iteration: loops in the graph can undo good work.
class message_passing : public detector {
public:
    message_passing(const frame_layout& frame, std::size_t rx_antennas,
                    const detector_settings& settings)
        : detector(settings),
          d_frame(frame),
          d_rx_antennas(rx_antennas),
          d_estimate_length(path_estimate::length(frame)),
          d_constellation(frame.bits_per_symbol),
          d_kernels(best_graph_kernels(settings.kind, frame.bits_per_symbol)),
          d_waveform(make_path_waveform(frame)),
          d_layout(d_waveform->grid(), d_kernels.lanes),
          d_floats(d_layout.vectors() * d_kernels.lanes),
          d_max_diagonals(rx_antennas * std::min(settings.max_paths, frame.window_cells())),
          d_by_vector(d_floats),
          d_cells(rx_antennas * d_floats * factor_graph::cell_record),
          d_edges(d_max_diagonals * d_floats * factor_graph::edge_record),
          d_hops(d_max_diagonals * d_layout.vectors()),
          d_decisions(d_floats * factor_graph::decision_record),
          d_inbox(factor_graph::inboxes * d_max_diagonals * d_kernels.lanes *
                  factor_graph::inbox_record),
          d_beliefs(d_floats * factor_graph::belief_record),
          d_best_beliefs(d_beliefs.size())
    {
        d_paths.reserve(rx_antennas * frame.window_cells());
        for (std::size_t i = 0; i < frame.window_cells(); ++i)
            d_offsets.push_back(d_waveform->offset(frame.window_cell(i)));
        for (std::size_t m = 0; m < frame.size; ++m)
            d_slots.push_back(std::uint32_t(slot(m, 1)));
        for (const std::uint32_t m : frame.data_indices)
            d_data_slots.push_back(std::uint32_t(slot(m, factor_graph::belief_record)));
        tabulate_phases();
    }

    unsigned detect(const sample* const* symbols, const sample* estimates, bool,
                    float* llr) override
    {
        d_paths.clear();
        for (std::size_t rx = 0; rx < d_rx_antennas; ++rx)
            load_antenna(rx, symbols[rx], estimates + rx * d_estimate_length);
        const unsigned iterations = iterate(build_graph());

        d_constellation.demap(d_best_beliefs.data(), d_kernels.lanes, d_data_slots, llr);
        return iterations;
    }

    /// What the cells say of each symbol, without its constellation.
    const sample* equalised() override
    {
        d_equalised.resize(d_frame.size);
        for (std::size_t i = 0, lanes = d_kernels.lanes; i < d_data_slots.size(); ++i) {
            const float* belief = &d_best_beliefs[d_data_slots[i]];
            d_equalised[d_frame.data_indices[i]] =
                sample(belief[0], belief[lanes]) *
                (d_constellation.unit() / (belief[2 * lanes] + 1e-20f));
        }
        return d_equalised.data();
    }

private:
    struct path {
        std::size_t rx;
        std::size_t cell;
        sample gain;
    };

    /// Where symbol `index` starts in an array of records of `record` vectors.
    std::size_t slot(std::size_t index, std::size_t record) const
    {
        return d_layout.vector_of(index) * record * d_kernels.lanes + d_layout.lane_of(index);
    }

    /// Only data symbols get a phase, so the pilot and the guard stay out of the graph.
    void tabulate_phases()
    {
        const auto put = [&](aligned_vector<float>& table, int row, std::size_t index,
                             std::complex<double> phase) {
            float* at = &table[std::size_t(row) * 2 * d_floats + slot(index, 2)];
            at[0] = float(phase.real());
            at[d_kernels.lanes] = float(phase.imag());
        };
        const cell window = d_frame.window;
        d_delay_phases.resize(std::size_t(window.delay + 1) * 2 * d_floats);
        for (int delay = 0; delay <= window.delay; ++delay)
            for (const std::uint32_t m : d_frame.data_indices)
                put(d_delay_phases, delay, m, d_waveform->delay_phase(delay, m));
        d_doppler_phases.resize(d_frame.window_dopplers() * 2 * d_floats);
        for (int doppler = -window.doppler; doppler <= window.doppler; ++doppler)
            for (std::size_t r = 0; r < d_frame.size; ++r)
                put(d_doppler_phases, doppler + window.doppler, r,
                    d_waveform->doppler_phase(doppler, r));
    }

    /// Lists the antenna's strongest paths and fills its cells, both scaled to unit noise.
    void load_antenna(std::size_t rx, const sample* symbols, const sample* estimate)
    {
        const std::size_t first = d_paths.size();
        float signal = 0;
        for (std::size_t i = 0; i < d_offsets.size(); ++i)
            if (const sample gain = estimate[path_estimate::first_gain + i]; gain != sample()) {
                d_paths.push_back({ rx, i, gain });
                signal += std::norm(gain);
            }
        float noise = estimate[path_estimate::noise_power].real() +
                      estimate[path_estimate::error_power].real();
        if (!std::isnormal(signal) || !std::isfinite(noise) || !all_finite(symbols, d_frame.size)) {
            d_paths.resize(first); // this antenna says nothing
            return;
        }

        const auto begin = d_paths.begin() + std::ptrdiff_t(first);
        if (d_paths.size() - first > d_settings.max_paths) {
            std::sort(begin, d_paths.end(), [](const path& a, const path& b) {
                return std::norm(a.gain) > std::norm(b.gain);
            });
            for (; d_paths.size() - first > d_settings.max_paths; d_paths.pop_back())
                noise += std::norm(d_paths.back().gain);
        }
        std::sort(begin, d_paths.end(), [&](const path& a, const path& b) {
            return std::pair(d_offsets[a.cell], a.cell) < std::pair(d_offsets[b.cell], b.cell);
        });

        const float scale = 1 / std::sqrt(working_noise_power(noise, signal));
        for (auto each = begin; each != d_paths.end(); ++each)
            each->gain *= scale * d_constellation.unit();
        for (std::size_t m = 0, size = d_frame.size; m < size; ++m)
            std::memcpy(&d_by_vector[d_slots[m]], symbols + m, sizeof(sample)); // in one move
        d_kernels.load_cells(d_by_vector.data(), scale, d_layout.vectors(),
                             &d_cells[rx * d_floats * factor_graph::cell_record]);
    }

    /// Paths that land on the same cells, as all delays do in OFDM, share one diagonal.
    bool opens_diagonal(std::size_t p) const
    {
        return p == 0 || d_paths[p].rx != d_paths[p - 1].rx ||
               d_offsets[d_paths[p].cell] != d_offsets[d_paths[p - 1].cell];
    }

    factor_graph build_graph()
    {
        std::size_t diagonals = 0;
        for (std::size_t p = 0; p < d_paths.size(); ++p)
            diagonals += opens_diagonal(p);
        const factor_graph graph{ d_layout.vectors(), diagonals,     d_cells.data(),
                                  d_edges.data(),     d_hops.data(), d_layout.turns(),
                                  d_decisions.data(), d_inbox.data() };

        for (std::size_t p = 0, opened = 0; p < d_paths.size(); ++p) {
            const path& each = d_paths[p];
            const std::size_t first_cell = each.rx * graph.vectors;
            if (opens_diagonal(p))
                d_layout.list_hops(d_offsets[each.cell], first_cell,
                                   factor_graph::cell_record * d_kernels.lanes, diagonals,
                                   &d_hops[opened++]);
            d_kernels.add_path(
                graph,
                { opened - 1, first_cell, opens_diagonal(p),
                  p + 1 == d_paths.size() || opens_diagonal(p + 1), each.gain,
                  &d_delay_phases[each.cell / d_frame.window_dopplers() * 2 * d_floats],
                  &d_doppler_phases[each.cell % d_frame.window_dopplers() * 2 * d_floats] },
                1 / (d_constellation.unit() * d_constellation.unit()));
        }
        return graph;
    }

    unsigned iterate(const factor_graph& graph)
    {
        const std::size_t axes = d_frame.data_indices.size() * d_constellation.axes();
        std::size_t best = 0, steady_axes = 0;
        unsigned best_iteration = 0;
        for (unsigned iteration = 1;; ++iteration) {
            const sweep_tally tally = d_kernels.sweep(graph, d_settings.damping, d_beliefs.data());
            if (tally.confident_axes >= best) {
                best_iteration = tally.confident_axes > best ? iteration : best_iteration;
                best = tally.confident_axes;
                d_beliefs.swap(d_best_beliefs);
            }
            const bool is_steady = iteration > 1 && tally.changed_axes <= axes / axes_per_change;
            steady_axes = is_steady ? steady_axes + axes : 0;
            const bool settled =
                steady_axes >= axes_per_change || iteration >= best_iteration + patience;
            const bool diverged =
                double(best - tally.confident_axes) > max_confidence_loss * double(axes);
            if (best == axes || settled || diverged || iteration == d_settings.max_iterations)
                return iteration;
        }
    }

    const frame_layout d_frame;
    const std::size_t d_rx_antennas;
    const std::size_t d_estimate_length;
    const constellation d_constellation;
    const graph_kernels d_kernels;
    const std::unique_ptr<path_waveform> d_waveform;
    const lane_layout d_layout;
    const std::size_t d_floats; ///< in one vector-wide copy of the frame
    const std::size_t d_max_diagonals;

    std::vector<std::size_t> d_offsets;      ///< of each cell of the window
    std::vector<std::uint32_t> d_slots;      ///< of each received cell
    std::vector<std::uint32_t> d_data_slots; ///< of each data symbol's belief
    aligned_vector<float> d_delay_phases;
    aligned_vector<float> d_doppler_phases;

    std::vector<path> d_paths;
    aligned_vector<sample> d_by_vector;
    aligned_vector<float> d_cells;
    aligned_vector<float> d_edges;
    std::vector<lane_layout::hop> d_hops;
    aligned_vector<float> d_decisions;
    aligned_vector<float> d_inbox;
    aligned_vector<float> d_beliefs;
    aligned_vector<float> d_best_beliefs;
    std::vector<sample> d_equalised;
};

} // namespace

std::unique_ptr<detector> make_message_passing(const frame_layout& frame, std::size_t rx_antennas,
                                               const detector_settings& settings)
{
    return std::make_unique<message_passing>(frame, rx_antennas, settings);
}

} // namespace gr::cdds::dsp
