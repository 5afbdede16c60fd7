// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "instruction_set.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/dbp/runtime.h>
#include <hwy/highway.h>

#include <stdexcept>

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

int64_t running_target() { return HWY_TARGET; }

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(running_target);

namespace {

std::string name_of(int64_t target) {
    if (target == HWY_SCALAR || target == HWY_EMU128) return "portable";
    if (target == HWY_AVX3) return "avx512";
    std::string name = hwy::TargetName(target);
    for (char& letter : name) letter = static_cast<char>(std::tolower(letter));
    return name;
}

const std::vector<int64_t>& usable_targets() {
    static const std::vector<int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

}  // namespace

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const int64_t target : usable_targets()) names.push_back(name_of(target));
    return names;
}

std::string instruction_set() { return name_of(HWY_DYNAMIC_DISPATCH(running_target)()); }

void set_instruction_set(const std::string& name) {
    std::string choices = "auto";
    for (const int64_t target : usable_targets()) {
        if (name == "auto" || name == name_of(target)) {
            hwy::GetChosenTarget().Update(target);
            return;
        }
        choices += ", " + name_of(target);
    }
    throw std::invalid_argument("instruction set '" + name + "' is not usable here; choose from " +
                                choices);
}

}  // namespace gr::dbp
#endif
