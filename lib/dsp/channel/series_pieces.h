// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::cdds::dsp {

/// exp(j·X·x·t) = Σ j^q · T_q(x) · ε_q·J_q(X·t), for x and t in [−1, 1], with ε = 1, 2, 2, ...
///
/// This holds each ε_q·J_q(X·t) as cubics over equal pieces of t's range. A cubic is in its
/// piece's own u ∈ [−1, 1], and meets the function at the four Chebyshev nodes. Together they
/// draw the exponential to −60 dB at worst for X = 5, and to −84 dB for X = 2.5.
struct series_pieces {
    static constexpr std::size_t count = 8;
    static constexpr std::size_t terms = 12;

    double radians; ///< X
    /// Of the first half of the pieces; the rest mirror them, since J_q(−t) = (−1)^q·J_q(t).
    float cubics[terms][4 * count / 2] = {};

    constexpr explicit series_pieces(double most_radians) : radians(most_radians)
    {
        constexpr double a = 0.92387953251128674, b = 0.38268343236508977;
        for (std::size_t q = 0; q < terms; ++q)
            for (std::size_t piece = 0; piece < count / 2; ++piece) {
                const auto term = [&](double u) {
                    const double t = (2 * double(piece) + 1 + u) / count - 1;
                    return (q ? 2 : 1) * bessel_j(q, most_radians * t);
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

private:
    static constexpr double bessel_j(std::size_t order, double x)
    {
        double sum = 1;
        for (std::size_t k = 16; k > 0; --k)
            sum = 1 - sum * x * x / double(4 * k * (k + order));
        for (std::size_t k = 1; k <= order; ++k)
            sum *= x / double(2 * k);
        return sum;
    }
};

} // namespace gr::cdds::dsp
