// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "average.cc"
#include <hwy/foreach_target.h>

#include "tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// Several rows at once share the loops' overhead, and give memory several streams to serve.
template <size_t kRows>
HWY_INLINE void average_some(const Input& in, size_t i, size_t j, size_t group, const Output& out) {
    const Complex* const from = in.row(i, j);
    Complex* const to = out.row(i, j);
    const ptrdiff_t in_step = in.inner_stride, out_step = out.inner_stride;
    const float usual_share = 1 / static_cast<float>(group);
    for (size_t n = 0, g = 0; n < in.length; ++g) {
        const size_t count = std::min(group, in.length - n), end = n + count;
        Complex sums[kRows];
#if HWY_TARGET != HWY_SCALAR
        const hn::FixedTag<float, 4> pair;
        const hn::Half<decltype(pair)> single;
        hn::Vec<decltype(pair)> pairs[kRows];
        for (auto& sum : pairs) sum = hn::Zero(pair);
        for (; n + 2 <= end; n += 2) {
            GR_DBP_UNROLL for (ptrdiff_t r = 0; r < ptrdiff_t{kRows}; ++r) {
                pairs[r] = hn::Add(
                    pairs[r],
                    hn::LoadU(pair, reinterpret_cast<const float*>(from + r * in_step + n)));
            }
        }
        GR_DBP_UNROLL for (size_t r = 0; r < kRows; ++r) {
            const auto folded =
                hn::Add(hn::LowerHalf(single, pairs[r]), hn::UpperHalf(single, pairs[r]));
            hn::StoreU(folded, single, reinterpret_cast<float*>(sums + r));
        }
#endif
        const float share = count == group ? usual_share : 1 / static_cast<float>(count);
        GR_DBP_UNROLL for (ptrdiff_t r = 0; r < ptrdiff_t{kRows}; ++r) {
            for (size_t rest = n; rest < end; ++rest) sums[r] += (from + r * in_step)[rest];
            (to + r * out_step)[g] = sums[r] * share;
        }
        n = end;
    }
}

void average_rows(Input in, size_t group, Output out) {
    parallel(in.outer, 4 * in.outer * in.inner * in.length, [&](Claims& claims) HWY_ATTR {
        for (size_t i; claims.next(i);) {
            size_t j = 0;
            for (; j + 4 <= in.inner; j += 4) average_some<4>(in, i, j, group, out);
            for (; j < in.inner; ++j) average_some<1>(in, i, j, group, out);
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
