// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/detection/matrix_detector.h"

#include "dsp/detection/detector.h"
#include "dsp/detection/sphere_search.h"

namespace gr::cdds::dsp {
namespace {

class matrix_search : public matrix_detector {
public:
    explicit matrix_search(const matrix_shape& shape)
        : d_shape(shape),
          d_search(shape.bits_per_symbol, shape.groups * shape.group_size),
          d_channel(2 * shape.cells, d_search.axes()),
          d_received(2 * shape.cells)
    {
    }

    void detect(const sample* received, const std::uint32_t* cells, const sample* values,
                std::uint8_t* bits) override
    {
        d_channel.setZero();
        for (std::size_t group = 0; group < d_shape.groups; ++group)
            for (std::size_t edge = 0; edge < d_shape.edges; ++edge, ++cells)
                for (std::size_t member = 0; member < d_shape.group_size; ++member)
                    d_search.add_entry(d_channel, *cells, group * d_shape.group_size + member,
                                       *values++);
        d_received = Eigen::Map<const Eigen::VectorXf>(reinterpret_cast<const float*>(received),
                                                       d_received.size())
                         .cast<double>();
        float llr[sphere_search::max_bits];
        d_search.clear();
        d_search.observe(d_channel, d_received, 1);
        d_search.decide(false, llr);
        harden(llr, d_shape.bits(), bits);
    }

private:
    const matrix_shape d_shape;
    sphere_search d_search;
    Eigen::MatrixXd d_channel;
    Eigen::VectorXd d_received;
};

/// Message passing with Gaussian interference, or expectation propagation. A group is one node:
/// its symbols share all their cells, and as two nodes they would form the shortest of loops.
class group_passing : public matrix_detector {
public:
    group_passing(const matrix_shape& shape, const detector_settings& settings)
        : d_shape(shape),
          d_settings(settings),
          d_group_bits(unsigned(shape.group_size) * shape.bits_per_symbol),
          d_scores(std::size_t(1) << d_group_bits),
          d_cells(shape.cells),
          d_edges(shape.groups * shape.edges),
          d_edge_counts(shape.groups),
          d_inbox(shape.edges),
          d_decisions(shape.groups)
    {
        const constellation alphabet(shape.bits_per_symbol);
        for (std::size_t word = 0; word < d_scores.size(); ++word) {
            std::uint8_t bits[12];
            sample symbols[2] = {};
            spell(word, bits);
            alphabet.map(bits, shape.group_size, symbols);
            d_words.push_back(terms_of(symbols[0], symbols[1]));
        }
    }

    void detect(const sample* received, const std::uint32_t* cells, const sample* values,
                std::uint8_t* bits) override
    {
        build_graph(received, cells, values);
        std::size_t best = 0;
        for (unsigned iteration = 1, stale = 0;
             iteration <= d_settings.max_iterations && stale < patience; ++iteration) {
            d_confident = d_changed = 0;
            for (std::size_t group = 0; group < d_shape.groups; ++group)
                update(group);
            stale = d_confident > best ? 0 : stale + 1;
            if (d_confident >= best) {
                best = d_confident;
                for (std::size_t group = 0; group < d_shape.groups; ++group)
                    spell(d_decisions[group], bits + group * d_group_bits);
            }
            if (best == d_shape.groups || (iteration > 1 && !d_changed))
                return;
        }
    }

private:
    using value = std::complex<double>;
    /// Of two symbols: a, b, conj(a)·b (each real, imaginary), |a|² and |b|². A Gaussian
    /// log-likelihood is linear in these, and their means give every moment that is needed.
    using terms = Eigen::Matrix<double, 8, 1>;

    /// Iterations without more confident groups.
    static constexpr unsigned patience = 5;
    /// A word this far below the best has no weight.
    static constexpr double negligible_score = -16;

    struct gaussian {
        value mean;
        double variance;
    };
    struct edge {
        std::uint32_t cell;
        value first, second;
        gaussian message; ///< what the group adds to the cell
    };
    struct evidence {
        gaussian seen; ///< the cell without the other groups
        terms weights;
    };

    static terms terms_of(value a, value b)
    {
        const value cross = std::conj(a) * b;
        return (terms() << a.real(), a.imag(), b.real(), b.imag(), cross.real(), cross.imag(),
                std::norm(a), std::norm(b))
            .finished();
    }

    static terms log_likelihood(const edge& link, gaussian seen)
    {
        const value a = 2.0 * std::conj(link.first) * seen.mean,
                    b = 2.0 * std::conj(link.second) * seen.mean,
                    cross = 2.0 * std::conj(link.first) * link.second;
        return (terms() << a.real(), a.imag(), b.real(), b.imag(), -cross.real(), cross.imag(),
                -std::norm(link.first), -std::norm(link.second))
                   .finished() /
               seen.variance;
    }

    static gaussian contribution(const edge& link, const terms& means)
    {
        const value mean =
            link.first * value(means[0], means[1]) + link.second * value(means[2], means[3]);
        const double power =
            std::norm(link.first) * means[6] + std::norm(link.second) * means[7] +
            2 * (std::conj(link.first) * link.second * value(means[4], means[5])).real();
        return { mean, std::max(power - std::norm(mean), 0.0) };
    }

    void spell(std::size_t word, std::uint8_t* bits) const
    {
        for (unsigned bit = 0; bit < d_group_bits; ++bit)
            bits[bit] = word >> bit & 1;
    }

    void build_graph(const sample* received, const std::uint32_t* cells, const sample* values)
    {
        for (std::size_t cell = 0; cell < d_shape.cells; ++cell)
            d_cells[cell] = { received[cell], 1 };
        for (std::size_t group = 0; group < d_shape.groups; ++group) {
            edge *begin = &d_edges[group * d_shape.edges], *end = begin;
            for (std::size_t i = 0; i < d_shape.edges; ++i, ++cells, values += d_shape.group_size) {
                const value first = values[0], second = d_shape.group_size > 1 ? values[1] : 0;
                if (first == 0.0 && second == 0.0)
                    continue;
                edge* same = std::find_if(begin, end, [&](auto& e) { return e.cell == *cells; });
                if (same == end)
                    *end++ = { *cells, 0, 0, {} };
                same->first += first;
                same->second += second;
            }
            d_edge_counts[group] = std::size_t(end - begin);
            for (edge* link = begin; link != end; ++link) {
                link->message = { 0, std::norm(link->first) + std::norm(link->second) };
                d_cells[link->cell].variance += link->message.variance;
            }
        }
    }

    struct belief {
        terms means;
        std::size_t word;
        bool is_confident;
    };

    belief weigh(const terms& weights)
    {
        std::size_t best = 0;
        for (std::size_t word = 0; word < d_words.size(); ++word) {
            d_scores[word] = weights.dot(d_words[word]);
            best = d_scores[word] > d_scores[best] ? word : best;
        }
        terms sum = d_words[best];
        double total = 1;
        for (std::size_t word = 0; word < d_words.size(); ++word)
            if (const double score = d_scores[word] - d_scores[best];
                score > negligible_score && word != best) {
                const double weight = std::exp(float(score));
                sum += weight * d_words[word];
                total += weight;
            }
        return { sum / total, best, total < 1.01 };
    }

    void update(std::size_t group)
    {
        edge* links = &d_edges[group * d_shape.edges];
        terms total = terms::Zero();
        for (std::size_t i = 0; i < d_edge_counts[group]; ++i) {
            const gaussian cell = d_cells[links[i].cell], own = links[i].message;
            d_inbox[i].seen = { cell.mean + own.mean, std::max(cell.variance - own.variance, 1.0) };
            total += d_inbox[i].weights = log_likelihood(links[i], d_inbox[i].seen);
        }
        const belief posterior = weigh(total);
        d_confident += posterior.is_confident;
        d_changed += std::exchange(d_decisions[group], posterior.word) != posterior.word;

        for (std::size_t i = 0; i < d_edge_counts[group]; ++i) {
            const gaussian seen = d_inbox[i].seen;
            gaussian fresh = contribution(links[i], posterior.means);
            // Dividing Gaussians fails where the cell adds no certainty; the exact rule does not.
            const double ratio = fresh.variance / seen.variance;
            if (d_settings.kind == detector_kind::ep && ratio < 0.5)
                fresh = { (fresh.mean - ratio * seen.mean) / (1 - ratio),
                          fresh.variance / (1 - ratio) };
            else
                fresh = contribution(links[i], weigh(total - d_inbox[i].weights).means);

            gaussian& message = links[i].message;
            message.mean += double(d_settings.damping) * (fresh.mean - message.mean);
            message.variance += d_settings.damping * (fresh.variance - message.variance);
            d_cells[links[i].cell] = { seen.mean - message.mean, seen.variance + message.variance };
        }
    }

    const matrix_shape d_shape;
    const detector_settings d_settings;
    const unsigned d_group_bits;
    std::vector<terms> d_words;
    std::vector<double> d_scores;
    std::vector<gaussian> d_cells; ///< less the means of all groups, and the variance of the rest
    std::vector<edge> d_edges;
    std::vector<std::size_t> d_edge_counts;
    std::vector<evidence> d_inbox;
    std::vector<std::size_t> d_decisions;
    std::size_t d_confident = 0;
    std::size_t d_changed = 0;
};

} // namespace

std::unique_ptr<matrix_detector> make_matrix_detector(const matrix_shape& shape,
                                                      const detector_settings& settings)
{
    check_detector(1, settings);
    in_range("the symbols in a group", shape.group_size, 1, 2);
    in_range("the edges of a group", shape.edges, 1, 1 << 20);
    require(settings.kind != detector_kind::lmmse && settings.kind != detector_kind::one_tap,
            "receiver.detector = lmmse needs the basis estimator's taps.");
    if (settings.kind == detector_kind::ml)
        return std::make_unique<matrix_search>(shape);
    return std::make_unique<group_passing>(shape, settings);
}

} // namespace gr::cdds::dsp
