// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "energy.cc"
#include <hwy/foreach_target.h>

#include "tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

void energy_rows(Input in, double* out) {
    constexpr size_t kPiece = 2048;  // subcarriers whose sums stay in L1
    const size_t pieces = ceil_div(in.length, kPiece);
    parallel(in.outer * pieces, 4 * in.outer * in.inner * in.length, [&](Claims& claims) HWY_ATTR {
        const hn::ScalableTag<double> doubles;
        const hn::Rebind<float, decltype(doubles)> floats;
        const size_t step = hn::Lanes(doubles);
        HWY_ALIGN double sums[2 * kPiece];
        for (size_t item; claims.next(item);) {
            const size_t i = item / pieces, first = item % pieces * kPiece;
            const size_t count = 2 * std::min(kPiece, in.length - first);
            std::fill_n(sums, count, 0.0);
            for (size_t j = 0; j < in.inner; ++j) {
                const auto* row = reinterpret_cast<const float*>(in.row(i, j) + first);
                size_t n = 0;
                for (; n + step <= count; n += step) {
                    const auto value = hn::PromoteTo(doubles, hn::LoadU(floats, row + n));
                    hn::Store(hn::MulAdd(value, value, hn::Load(doubles, sums + n)), doubles,
                              sums + n);
                }
                for (; n < count; ++n) sums[n] += double{row[n]} * row[n];
            }
            for (size_t n = 0; n < count; n += 2)
                out[i * in.length + first + n / 2] = sums[n] + sums[n + 1];
        }
    });
}

float level_rows(Input in, double* out) {
    Real largest = hn::Zero(kFloats);
    for (size_t j = 0; j < in.inner; ++j) {
        out[j] = 0;
        for (size_t i = 0; i < in.outer; ++i) {
            Real sum = hn::Zero(kFloats);
            for (size_t n = 0; n < in.length; n += kLanes) {
                const Real power =
                    squared(load_entry(in.row(i, j) + n, std::min(kLanes, in.length - n)));
                sum = hn::Add(sum, power);
                largest = hn::Max(largest, power);
            }
            out[j] += hn::GetLane(hn::SumOfLanes(kFloats, sum));
        }
    }
    return hn::GetLane(hn::MaxOfLanes(kFloats, largest));
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(energy_rows);
HWY_EXPORT(level_rows);

float levels(Input in, double* out) {
    require_shape("in", in, in.outer, in.inner, in.length);
    return HWY_DYNAMIC_DISPATCH(level_rows)(in, out);
}

void energy(Input in, double* out) {
    require_shape("in", in, in.outer, in.inner, in.length);
    HWY_DYNAMIC_DISPATCH(energy_rows)(in, out);
}

}  // namespace gr::dbp
#endif
