// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/format/soft_store.h"

namespace gr::cdds::dsp {
namespace {

/// 16 MB: all that a tenth of a second of the default signal holds.
constexpr std::size_t most_ratios = 1 << 22;

bool is_same_code(const ldpc_shape& one, const ldpc_shape& other)
{
    return one.plain_bits == other.plain_bits && one.graph == other.graph;
}

/// The circular buffer's length, and where a redundancy version starts in it. The buffer holds
/// the full word, less its first two columns and the zeros after the plain bits.
std::pair<std::size_t, std::size_t> buffer_of(ldpc_shape shape, unsigned redundancy_version)
{
    shape.redundancy_version = redundancy_version;
    shape.coded_bits = 1;
    const ldpc_code code(shape);
    const std::size_t parity = code.plain_columns * code.lifting, first = code.runs[0].first;
    const auto in_buffer = [&](std::size_t place) {
        return (place < parity ? place : place - parity + shape.plain_bits) - 2 * code.lifting;
    };
    return { in_buffer((shape.graph == 1 ? 68 : 52) * code.lifting), in_buffer(first) };
}

} // namespace

std::size_t soft_store::entry::ratios() const
{
    return tries[0].size() + tries[1].size() + tries[2].size() + tries[3].size();
}

void soft_store::keep(const word_name& name, const ldpc_shape& shape, const std::vector<float>& llr)
{
    const std::lock_guard lock(d_mutex);
    const auto [place, is_new] = d_words.try_emplace(name);
    if (is_new)
        d_order.push_back(name);
    entry& own = place->second;
    d_ratios -= own.ratios();
    if (!shape.redundancy_version || !is_same_code(own.shape, shape))
        own = { shape, {} };
    own.tries[shape.redundancy_version] = std::vector(llr);
    for (d_ratios += own.ratios(); d_ratios > most_ratios; d_order.pop_front())
        d_ratios -= d_words.extract(d_order.front()).mapped().ratios();
}

std::optional<earlier_tries> soft_store::recall(const word_name& name,
                                                const ldpc_shape& shape) const
{
    const std::lock_guard lock(d_mutex);
    const auto found = d_words.find(name);
    if (!shape.redundancy_version || found == d_words.end() ||
        !is_same_code(found->second.shape, shape))
        return {};
    const auto [length, start] = buffer_of(shape, shape.redundancy_version);
    earlier_tries sum{ std::vector<float>(length), start };
    std::size_t reach = start + shape.coded_bits;
    for (unsigned version = 0; version < 4; ++version) {
        const std::vector<float>& llr = found->second.tries[version];
        if (version == shape.redundancy_version || llr.empty())
            continue;
        const std::size_t first = buffer_of(shape, version).second;
        for (std::size_t bit = 0; bit < llr.size(); ++bit)
            sum.llr[(first + bit) % length] += llr[bit];
        reach = std::max(reach, first + llr.size());
    }
    sum.llr.resize(std::min(length, reach)); // the decoder leaves out checks that have no ratios
    return sum;
}

} // namespace gr::cdds::dsp
