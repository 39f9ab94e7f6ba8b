// SPDX-License-Identifier: GPL-3.0-or-later
// The one table of the codes that `frame.code` takes.
#pragma once

#include "dsp/common.h"
#include "dsp/burst_layout.h"

namespace gr::cdds::dsp {

struct code_facts {
    const char* name;
    unsigned format; ///< the on-air format that sends it
    unsigned field;  ///< what that format's header calls it
    unsigned plain_bits;
    unsigned coded_bits; ///< for `plain_bits`
    /// A detector that hears nothing from the decoder may stop at this error rate, which the code
    /// is all but certain to correct.
    float harmless_error_rate;
};

/// In the order of code_rate.
constexpr code_facts codes[] = {
    { "none", 1, 0, 1, 1, 1e-6f },     { "conv-1/2", 1, 1, 1, 2, 8e-3f },
    { "conv-3/4", 1, 2, 3, 4, 5e-4f }, { "ldpc-1/5", 2, 0, 1, 5, 5e-2f },
    { "ldpc-1/3", 2, 1, 1, 3, 4e-2f }, { "ldpc-1/2", 2, 2, 1, 2, 2e-2f },
    { "ldpc-2/3", 2, 3, 2, 3, 1e-2f }, { "ldpc-3/4", 2, 4, 3, 4, 5e-3f },
    { "ldpc-5/6", 2, 5, 5, 6, 2e-3f }, { "ldpc-short", 3, 0, 1, 8, 5e-2f },
};

constexpr const code_facts& facts_of(code_rate code) { return codes[std::size_t(code)]; }

/// The code that a header of this format names, if there is one.
inline std::optional<code_rate> code_in_header(unsigned format, unsigned field)
{
    for (const code_facts& each : codes)
        if (each.format == format && each.field == field)
            return code_rate(&each - codes);
    return {};
}

inline code_rate code_named(const std::string& name)
{
    return code_rate(index_named("frame.code", name, codes));
}

} // namespace gr::cdds::dsp
