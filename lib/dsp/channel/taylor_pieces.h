// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::cdds::dsp {

/// Each Taylor term t^q/q!, t ∈ [−1, 1], as cubics over equal pieces of that range. A cubic is
/// in its piece's own u ∈ [−1, 1], and meets the term at the four Chebyshev nodes.
/// Together they draw exp(j·x·t) to −60 dB at worst for x ≤ 2.5.
struct taylor_pieces {
    static constexpr std::size_t count = 4;
    static constexpr std::size_t terms = 12;

    float cubics[terms][4 * count] = {};

    constexpr taylor_pieces()
    {
        constexpr double a = 0.92387953251128674, b = 0.38268343236508977;
        for (std::size_t q = 0; q < terms; ++q)
            for (std::size_t piece = 0; piece < count; ++piece) {
                const auto term = [&](double u) {
                    double value = 1;
                    for (std::size_t i = 1; i <= q; ++i)
                        value *= ((2 * double(piece) + 1 + u) / count - 1) / double(i);
                    return value;
                };
                // The even part, and the odd part over u, are straight lines in u².
                for (std::size_t odd = 0; odd < 2; ++odd) {
                    const double at_a =
                        odd ? (term(a) - term(-a)) / (2 * a) : (term(a) + term(-a)) / 2;
                    const double at_b =
                        odd ? (term(b) - term(-b)) / (2 * b) : (term(b) + term(-b)) / 2;
                    const double slope = (at_a - at_b) / (a * a - b * b);
                    cubics[q][4 * piece + odd] = float(at_a - slope * a * a);
                    cubics[q][4 * piece + odd + 2] = float(slope);
                }
            }
    }
};

} // namespace gr::cdds::dsp
