// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/ldpc_code.h"

namespace gr::cdds::dsp {
namespace {

constexpr std::size_t max_lifting = 384;
/// The first two columns are never sent.
constexpr std::size_t punctured_columns = 2;
/// Where each redundancy version starts in the circular buffer, in columns, for each graph.
constexpr std::size_t start_columns[2][4] = { { 0, 17, 33, 56 }, { 0, 13, 25, 43 } };

/// The least lifting size that holds the bits, and its set.
std::pair<std::size_t, std::size_t> lifting_for(const ldpc_shape& shape)
{
    const std::size_t bits = shape.plain_bits;
    const std::size_t columns =
        shape.graph == 1 ? 22 : (bits > 640 ? 10 : (bits > 560 ? 9 : (bits > 192 ? 8 : 6)));
    std::pair<std::size_t, std::size_t> best{ max_lifting + 1, 0 };
    for (std::size_t set = 0; set < 8; ++set) {
        std::size_t size = set ? 2 * set + 1 : 2;
        while (size * columns < bits)
            size *= 2;
        best = std::min(best, { size, set });
    }
    return best;
}

/// sum[i] ^= column[(i + shift) mod size]
void add_shifted(const std::uint8_t* __restrict column, std::size_t shift, std::size_t size,
                 std::uint8_t* __restrict sum)
{
    for (std::size_t i = 0; i < size - shift; ++i)
        sum[i] ^= column[shift + i];
    for (std::size_t i = 0; i < shift; ++i)
        sum[size - shift + i] ^= column[i];
}

} // namespace

ldpc_code::ldpc_code(const ldpc_shape& given) : shape(given)
{
    in_range("the base graph", shape.graph, 1, 2);
    in_range("plain_bits", shape.plain_bits, 8, double(ldpc_max_plain_bits(shape.graph)));
    in_range("coded_bits", shape.coded_bits, 1, 1 << 22);
    in_range("redundancy_version", shape.redundancy_version, 0, 3);
    std::size_t set;
    std::tie(lifting, set) = lifting_for(shape);
    plain_columns = shape.graph == 1 ? 22 : 10;
    match_rate();
    for (const base_graph_entry& entry : base_graph(shape.graph)) {
        const bool is_all_zeros =
            entry.column < plain_columns && entry.column * lifting >= shape.plain_bits;
        if (entry.row < rows.size() && !is_all_zeros)
            rows[entry.row].push_back({ entry.column, std::uint16_t(entry.shifts[set] % lifting) });
    }
}

void ldpc_code::match_rate()
{
    const std::size_t first = punctured_columns * lifting, parity = plain_columns * lifting,
                      end = parity + (shape.graph == 1 ? 46 : 42) * lifting;
    std::size_t place = first + start_columns[shape.graph - 1][shape.redundancy_version] * lifting;
    std::size_t reach = parity + core_rows * lifting;
    for (std::size_t left = shape.coded_bits; left;) {
        if (place >= shape.plain_bits)
            place = std::max(place, parity);
        const std::size_t count = std::min(left, (place < parity ? shape.plain_bits : end) - place);
        runs.push_back({ place, count });
        reach = std::max(reach, place + count);
        left -= count;
        place = place + count == end ? first : place + count;
    }
    rows.resize(round_up(reach - parity, lifting) / lifting);
}

void ldpc_code::encode(const std::uint8_t* plain, std::uint8_t* coded)
{
    d_word.assign((columns() + 1) * lifting, 0);
    std::transform(plain, plain + shape.plain_bits, d_word.begin(),
                   [](std::uint8_t bit) { return bit & 1; });
    const auto column = [&](std::size_t index) { return &d_word[index * lifting]; };
    const auto add_known = [&](const std::vector<edge>& row, std::size_t known, std::uint8_t* sum) {
        for (const edge each : row)
            if (each.column < known)
                add_shifted(column(each.column), each.shift, lifting, sum);
    };

    // The core rows see their first parity column three times, twice with the same shift, and the
    // other three twice. So their sum leaves one shift of that column.
    std::uint8_t* const core_sum = column(columns());
    std::size_t lone_shift = 0;
    for (std::size_t row = 0; row < core_rows; ++row) {
        add_known(rows[row], plain_columns, core_sum);
        for (const edge each : rows[row])
            lone_shift ^= each.column == plain_columns ? each.shift : 0;
    }
    add_shifted(core_sum, (lifting - lone_shift) % lifting, lifting, column(plain_columns));
    for (std::size_t next = 1; next < rows.size(); ++next)
        add_known(rows[next < core_rows ? next - 1 : next], plain_columns + next,
                  column(plain_columns + next));

    for (const run each : runs)
        coded = std::copy_n(&d_word[each.first], each.count, coded);
}

} // namespace gr::cdds::dsp
