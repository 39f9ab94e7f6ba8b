// SPDX-License-Identifier: GPL-3.0-or-later
// Pulses of interference and steps of a radio's gain, found by the symbols' powers alone. A channel
// fades smoothly, so both are told from it by their sharp edges.
#pragma once

#include "dsp/common.h"

namespace gr::cdds::dsp {

/// The symbols [first, end) are to be multiplied by `gain`.
struct level_change {
    std::size_t first;
    std::size_t end;
    float gain;
};

class power_profile {
public:
    void clear() { d_sums.assign(1, 0); }
    /// Returns their mean power.
    float add(const sample* symbols, std::size_t count, sample dc);
    void add_steady(float power, std::size_t count);

    /// The power that this share of the short blocks stays below.
    float quantile(float share);
    /// What blanks the stretches that are louder than `ratio` times `level`.
    std::vector<level_change> pulses(float level, float ratio) const;
    /// What undoes the largest steps.
    std::vector<level_change> gain_steps() const;

    /// A step's size is measured over this many symbols on each side.
    static constexpr std::size_t step_window = 256;

private:
    static constexpr std::size_t block = 16;

    std::size_t size() const { return d_sums.size() - 1; }
    /// Of what lies within the profile.
    double mean(std::ptrdiff_t first, std::ptrdiff_t end) const;
    /// The mean power after a place over that before it.
    double rise(std::size_t at, std::size_t window) const;
    level_change loudest_stretch(std::size_t first, std::size_t end, double level) const;

    std::vector<double> d_sums{ 0 }; ///< of the powers before each symbol
    std::vector<float> d_sorted;
};

/// Sets a preamble's strong pulses to its DC. Returns whether there were any.
bool blank_pulses(sample* symbols, std::size_t count, power_profile& scratch);

} // namespace gr::cdds::dsp
