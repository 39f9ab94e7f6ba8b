// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include "dsp/detector_settings.h"

#include <memory>

namespace gr::cdds::dsp {

/// The shape of y = H·x + noise of power 1. The symbols come in groups that reach the same
/// cells, such as the two that Alamouti's code sends together.
struct matrix_shape {
    std::size_t cells;
    std::size_t groups;
    std::size_t group_size; ///< 1 or 2
    std::size_t edges;      ///< the cells that each group reaches
    unsigned bits_per_symbol;

    std::size_t bits() const { return groups * group_size * bits_per_symbol; }
};

/// Detects through any matrix, for the systems that are no sum of paths on the grid.
class matrix_detector {
public:
    virtual ~matrix_detector() = default;

    /// `cells` is [group][edge], each below the shape's count, and `values` is
    /// [group][edge][member]. Entries for the same cell add up. Writes one bit in each byte.
    virtual void detect(const sample* received, const std::uint32_t* cells, const sample* values,
                        std::uint8_t* bits) = 0;
};

std::unique_ptr<matrix_detector> make_matrix_detector(const matrix_shape& shape,
                                                      const detector_settings& settings);

} // namespace gr::cdds::dsp
