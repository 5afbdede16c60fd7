// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "invert.cc"
#include <hwy/foreach_target.h>

#include "inverse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

void invert_tiles(Input gram, float kappa, float gain, Output out, float* beta, uint8_t* flags) {
    const size_t users = out.outer;
    const size_t width = strip_width(gram.inner, out.length);
    parallel(Strip::count(out.length, width), users * gram.inner * out.length,
             [&](Claims& claims) HWY_ATTR {
                 Workspace space(Inverse::size(users) + width * Workspace::size(1, gram.inner));
                 const Stack lower = space.take(1, gram.inner, width);
                 Inverse inverse(space, users);
                 const auto run = [&](Tile matrix, Span span) HWY_ATTR {
                     inverse.solve(matrix.data, users, kappa, nullptr);
                     Real factor = inverse.scale, norm = splat(1);
                     if (gain != 0) {
                         norm = hn::Div(hn::Mul(hn::Sqrt(inverse.energy), hn::Sqrt(factor)),
                                        splat(gain));
                         factor = hn::Div(factor, norm);
                     }
                     Real poison = hn::Zero(kFloats);
                     for (size_t i = 0; i < users; ++i) {
                         // No entry of a positive definite matrix exceeds its diagonal.
                         poison = hn::MulAdd(hn::Mul(inverse.full(i, i).re, factor),
                                             hn::Zero(kFloats), poison);
                         for (size_t j = 0; j < users; ++j) {
                             store_entry(scaled(inverse.full(i, j), factor),
                                         out.row(i, j) + span.first, span.count);
                         }
                     }
                     const Mask good = hn::And(gain != 0 ? inverse.good_energy : inverse.good,
                                               hn::Eq(poison, hn::Zero(kFloats)));
                     store_floats(hn::IfThenElseZero(good, norm), beta + span.first, span.count);
                     flag_and_blank(good, span, flags, out, 0, users);
                 };
                 for (size_t index; claims.next(index);) {
                     const Strip strip(index, width, out.length);
                     pack(gram, 0, gram.inner, strip, lower);
                     for (size_t t = 0; t < strip.tiles; ++t) run(lower[t], strip[t]);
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
