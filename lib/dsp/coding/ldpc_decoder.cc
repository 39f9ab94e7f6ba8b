// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/ldpc_decoder.h"

namespace gr::cdds::dsp {

void ldpc_decoder::start(const ldpc_shape& shape)
{
    if (!(shape == d_code.shape)) {
        d_code = ldpc_code(shape);
        d_padded = round_up(d_code.lifting, d_kernels.lanes);
        const std::size_t stride = d_padded + d_kernels.lanes;
        std::size_t edges = 0;
        for (const auto& row : d_code.rows)
            edges += row.size();
        d_messages.resize(edges * d_padded);
        d_beliefs.resize(2 * d_code.columns() * stride);
        d_input.resize(d_code.columns() * d_code.lifting);
        d_scratch.resize(d_input.size());
        d_columns.clear();
        for (std::size_t at = 0; at < d_beliefs.size(); at += 2 * stride)
            d_columns.push_back({ &d_beliefs[at], &d_beliefs[at + stride], 0 });
    }
    d_iterations = 0;
}

void ldpc_decoder::load(const float* llr)
{
    const std::size_t lifting = d_code.lifting;
    d_input.swap(d_scratch);
    std::fill(d_input.begin(), d_input.end(), 0);
    std::fill(&d_input[d_code.shape.plain_bits], &d_input[d_code.plain_columns * lifting],
              ldpc_certain);
    for (const ldpc_code::run run : d_code.runs) {
        d_kernels.add_ratios(llr, run.count, &d_input[run.first]);
        llr += run.count;
    }
    if (!d_iterations)
        std::fill(d_messages.begin(), d_messages.end(), 0);
    for (std::size_t column = 0; column < d_columns.size(); ++column) {
        const ldpc_level *now = &d_input[column * lifting], *before = &d_scratch[column * lifting];
        if (d_iterations) {
            ldpc_level* values = straightened(column);
            for (std::size_t i = 0; i < lifting; ++i)
                values[i] = ldpc_level(values[i] + now[i] - before[i]);
        } else {
            d_columns[column].turn = 0;
            std::copy_n(now, lifting, d_columns[column].values);
        }
        ldpc_level* values = d_columns[column].values;
        std::copy_n(values, std::min(lifting, d_kernels.lanes), values + lifting);
    }
}

std::size_t ldpc_decoder::iterate()
{
    ++d_iterations;
    ldpc_level* messages = d_messages.data();
    std::size_t failed = 0;
    // The core rows come last: they see both punctured columns, so at first they know nothing.
    for (std::size_t row = d_code.rows.size(); row-- > 0;) {
        const auto& edges = d_code.rows[row];
        const std::size_t count = d_kernels.update_row(edges.data(), edges.size(), d_code.lifting,
                                                       d_columns.data(), messages);
        failed += row < ldpc_code::core_rows ? count : 0;
        messages += edges.size() * d_padded;
    }
    return failed;
}

bool ldpc_decoder::decode_alone(const float* llr, unsigned max_iterations, std::uint8_t* plain)
{
    d_iterations = 0;
    load(llr);
    const bool is_word = decode(max_iterations, 0, [&] {
        return std::all_of(d_code.rows.begin(), d_code.rows.end(), [&](const auto& edges) {
            return d_kernels.satisfies_row(edges.data(), edges.size(), d_code.lifting,
                                           d_columns.data());
        });
    });
    decide(plain);
    return is_word;
}

ldpc_level* ldpc_decoder::straightened(std::size_t column)
{
    ldpc_column& own = d_columns[column];
    if (const std::size_t lifting = d_code.lifting; own.turn) {
        std::rotate_copy(own.values, own.values + lifting - own.turn, own.values + lifting,
                         own.spare);
        std::copy_n(own.spare, std::min(lifting, d_kernels.lanes), own.spare + lifting);
        own = { own.spare, own.values, 0 };
    }
    return own.values;
}

void ldpc_decoder::decide(std::uint8_t* plain)
{
    const std::size_t lifting = d_code.lifting, bits = d_code.shape.plain_bits;
    for (std::size_t first = 0; first < bits; first += lifting) {
        const ldpc_level* values = straightened(first / lifting);
        std::transform(values, values + std::min(lifting, bits - first), plain + first,
                       [](ldpc_level value) { return value < 0; });
    }
}

void ldpc_decoder::write_extrinsic(float* llr)
{
    const std::size_t lifting = d_code.lifting;
    for (std::size_t first = 0; first < d_input.size(); first += lifting) {
        const ldpc_level* beliefs = straightened(first / lifting);
        std::transform(beliefs, beliefs + lifting, &d_input[first], &d_scratch[first],
                       std::minus<ldpc_level>());
    }
    for (const ldpc_code::run run : d_code.runs)
        llr = std::transform(&d_scratch[run.first], &d_scratch[run.first] + run.count, llr,
                             [](ldpc_level value) { return value / -ldpc_levels_per_ratio; });
}

} // namespace gr::cdds::dsp
