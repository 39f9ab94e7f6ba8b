// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC codes of 5G NR: 3GPP TS 38.212, 5.3.2 (encoding) and 5.4.2.1 (rate matching).
#pragma once

#include "dsp/common.h"

#include <tuple>

namespace gr::cdds::dsp {

struct base_graph_entry {
    std::uint8_t row;
    std::uint8_t column;
    std::uint16_t shifts[8]; ///< for each set of lifting sizes
};

const std::vector<base_graph_entry>& base_graph(unsigned number);

/// All that names one code block.
struct ldpc_shape {
    std::size_t plain_bits = 0;
    std::size_t coded_bits = 0;
    unsigned graph = 2;
    unsigned redundancy_version = 0;

    bool operator==(const ldpc_shape& other) const
    {
        return std::tie(plain_bits, coded_bits, graph, redundancy_version) ==
               std::tie(other.plain_bits, other.coded_bits, other.graph, other.redundancy_version);
    }
};

constexpr std::size_t ldpc_max_plain_bits(unsigned graph) { return graph == 1 ? 8448 : 3840; }

/// The standard's choice (7.2.2), for a payload without its checksum.
constexpr unsigned ldpc_graph_for(std::size_t payload_bits, double rate)
{
    return payload_bits <= 292 || (payload_bits <= 3824 && rate <= 0.67) || rate <= 0.25 ? 2 : 1;
}

/// Without a `graph`, the standard's choice for bits that end in its own checksum.
inline ldpc_shape ldpc_shape_for(std::size_t plain_bits, std::size_t coded_bits,
                                 std::optional<unsigned> graph, unsigned redundancy_version)
{
    const unsigned usual = ldpc_graph_for(plain_bits - std::min<std::size_t>(plain_bits, 16),
                                          double(plain_bits) / double(coded_bits));
    return { plain_bits, coded_bits,
             graph.value_or(plain_bits > ldpc_max_plain_bits(2) ? 1 : usual), redundancy_version };
}

/// A base graph lifted to one shape. The full word is `columns` runs of `lifting` bits: the plain
/// bits, zeros up to a whole number of columns, and then a column of parity for each row.
class ldpc_code {
public:
    /// Check i of a row sees bit (i + shift) mod lifting of each of its columns.
    struct edge {
        std::uint16_t column;
        std::uint16_t shift;
    };
    /// Bits of the full word that are sent one after another.
    struct run {
        std::size_t first;
        std::size_t count;
    };
    static constexpr std::size_t core_rows = 4;

    ldpc_code() = default;
    /// Throws std::invalid_argument for a shape that the standard does not have.
    explicit ldpc_code(const ldpc_shape& shape);

    /// Bits are one in each byte.
    void encode(const std::uint8_t* plain, std::uint8_t* coded);

    std::size_t columns() const { return plain_columns + rows.size(); }

    ldpc_shape shape;
    std::size_t lifting = 0;
    std::size_t plain_columns = 0;
    std::vector<std::vector<edge>> rows; ///< without those whose parity is never sent
    std::vector<run> runs;

private:
    void match_rate();

    std::vector<std::uint8_t> d_word;
};

} // namespace gr::cdds::dsp
