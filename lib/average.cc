// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "average.cc"
#include <hwy/foreach_target.h>

#include "tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

HWY_INLINE Complex sum_of(const Complex* values, size_t count) {
    Complex sum = 0;
    size_t n = 0;
#if HWY_TARGET != HWY_SCALAR
    const hn::FixedTag<float, 4> pair;
    const hn::Half<decltype(pair)> single;
    auto sums = hn::Zero(pair);
    for (; n + 2 <= count; n += 2) {
        sums = hn::Add(sums, hn::LoadU(pair, reinterpret_cast<const float*>(values + n)));
    }
    const auto folded = hn::Add(hn::LowerHalf(single, sums), hn::UpperHalf(single, sums));
    hn::StoreU(folded, single, reinterpret_cast<float*>(&sum));
#endif
    for (; n < count; ++n) sum += values[n];
    return sum;
}

void average_rows(Input in, size_t group, Output out) {
    const size_t whole = in.length / group, rest = in.length % group;
    const float share = 1.0f / static_cast<float>(group);
    parallel(in.outer, 4 * in.outer * in.inner * in.length, [&](Claims& claims) HWY_ATTR {
        for (size_t i; claims.next(i);) {
            for (size_t j = 0; j < in.inner; ++j) {
                const Complex* from = in.row(i, j);
                Complex* to = out.row(i, j);
                for (size_t g = 0; g < whole; ++g) to[g] = sum_of(from + g * group, group) * share;
                if (rest) to[whole] = sum_of(from + whole * group, rest) / static_cast<float>(rest);
            }
        }
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(average_rows);

void average(Input in, size_t group, Output out) {
    require_group(group);
    require_shape("out", out, in.outer, in.inner, ceil_div(in.length, group));
    HWY_DYNAMIC_DISPATCH(average_rows)(in, group, out);
}

}  // namespace gr::dbp
#endif
