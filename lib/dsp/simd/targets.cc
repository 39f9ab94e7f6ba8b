// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/simd/targets.h"

#include "dsp/common.h"

#include <hwy/targets.h>

namespace gr::cdds::dsp {
namespace {

std::string name_of(std::int64_t target)
{
    if (target == HWY_AVX3)
        return "avx512";
    std::string name = hwy::TargetName(target);
    for (char& letter : name)
        letter = char(std::tolower(letter));
    return name;
}

/// Read once, before set_simd_target() hides any.
const std::vector<std::int64_t>& usable_targets()
{
    static const auto targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

} // namespace

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (const std::int64_t target : usable_targets())
        names.push_back(name_of(target));
    return names;
}

std::string simd_target() { return name_of(hwy::SupportedAndGeneratedTargets().front()); }

void set_simd_target(const std::string& name)
{
    std::string choices;
    for (const std::int64_t target : usable_targets()) {
        if (name_of(target) == name)
            return hwy::SetSupportedTargetsForTest(target);
        choices += (choices.empty() ? "" : ", ") + name_of(target);
    }
    require(false, "SIMD target = ", name, " does not run on this CPU: use one of ", choices, ".");
}

} // namespace gr::cdds::dsp
