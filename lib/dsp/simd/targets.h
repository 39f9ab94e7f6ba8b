// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::cdds::dsp {

/// The SIMD targets that were compiled and that this CPU runs, best first.
std::vector<std::string> simd_targets();

/// The target that DSP objects made from now on will use.
std::string simd_target();

/// Objects that exist keep their target. Throws if `name` is not in simd_targets().
void set_simd_target(const std::string& name);

} // namespace gr::cdds::dsp
