// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "invert.cc"
#include <hwy/foreach_target.h>

#include "inverse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

void invert_tiles(Input gram, float kappa, float gain, Output out, float* beta, uint8_t* flags) {
    const size_t users = out.outer;
    parallel(ceil_div(out.length, kLanes), users * gram.inner * out.length, [&](Claims& claims) HWY_ATTR {
        Workspace space(Inverse::size(users));
        Inverse inverse(space, users);
        Prefetcher ahead(gram, sizeof(Entry), Inverse::kPivots);
        for (size_t tile; claims.next(tile);) {
            const Span span(tile, out.length);
            ahead.begin_tile(tile);
            ahead.reach<sizeof(Entry)>(gram.inner);
            pack(gram, 0, gram.inner, span, Tile{inverse.lower, 1});
            inverse.solve(users, kappa, nullptr, ahead);
            Real factor = inverse.scale, norm = splat(1);
            if (gain != 0) {
                norm = hn::Div(hn::Mul(hn::Sqrt(inverse.energy), hn::Sqrt(factor)), splat(gain));
                factor = hn::Div(factor, norm);
            }
            Real poison = hn::Zero(kFloats);
            for (size_t i = 0; i < users; ++i) {
                // No entry of a positive definite matrix exceeds its diagonal.
                poison = hn::MulAdd(hn::Mul(inverse.full(i, i).re, factor), hn::Zero(kFloats), poison);
                for (size_t j = 0; j < users; ++j) {
                    store_entry(scaled(inverse.full(i, j), factor), out.row(i, j) + span.first, span.count);
                }
            }
            const Mask good = hn::And(gain != 0 ? inverse.good_energy : inverse.good, hn::Eq(poison, hn::Zero(kFloats)));
            store_floats(hn::IfThenElseZero(good, norm), beta + span.first, span.count);
            flag_and_blank(good, span, flags, out, 0, users);
        }
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(invert_tiles);

void invert(Input gram, float kappa, float gain, Output out, float* beta, uint8_t* flags) {
    require_shape("gram", gram, 1, triangle(out.outer), gram.length);
    require_shape("out", out, out.outer, out.outer, gram.length);
    HWY_DYNAMIC_DISPATCH(invert_tiles)(gram, kappa, gain, out, beta, flags);
}

}  // namespace gr::dbp
#endif
