// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "invert.cc"
#include <hwy/foreach_target.h>

#include "inverse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

class Inverter {
public:
    static size_t size(size_t users) { return Inverse::size(users) + users; }

    Inverter(Workspace& space, float kappa, float gain, const float* amplitudes, const Output& out)
        : kappa_(kappa),
          gain_(gain),
          amplitudes_(amplitudes),
          out_(out),
          inverse_(space, out.outer),
          weights_(space.take(out.outer)) {}

    void run(Tile matrix, Span span, float* beta, float* gains, uint8_t* flags) {
        const size_t users = out_.outer;
        inverse_.solve(matrix.data, users, kappa_, nullptr);
        for (size_t u = 0; u < users; ++u) {
            weights_[u].re =
                amplitudes_ ? load_floats(amplitudes_ + u * out_.length + span.first, span.count)
                            : splat(1);
        }
        if (amplitudes_) inverse_.balance(weights_, users, kappa_);
        Real norm = splat(1), poison = hn::Zero(kFloats);
        if (gain_ != 0) {
            norm =
                hn::Div(hn::Mul(hn::Sqrt(inverse_.energy), hn::Sqrt(inverse_.scale)), splat(gain_));
        }
        for (size_t i = 0; i < users; ++i) {
            const Real factor = hn::Mul(hn::Div(inverse_.scale, norm), weights_[i].re);
            for (size_t j = 0; j < users; ++j) {
                const Entry value = scaled(inverse_.full(i, j), factor);
                poison = hn::MulAdd(hn::Add(value.re, value.im), hn::Zero(kFloats), poison);
                store_entry(value, out_.row(i, j) + span.first, span.count);
            }
            if (!gains) continue;
            store_floats(hn::Mul(inverse_.response(i, kappa_), hn::Div(weights_[i].re, norm)),
                         gains + i * out_.length + span.first, span.count);
        }
        const Mask good = hn::And(gain_ != 0 ? inverse_.good_energy : inverse_.good,
                                  hn::Eq(poison, hn::Zero(kFloats)));
        store_floats(hn::IfThenElseZero(good, norm), beta + span.first, span.count);
        flag_and_blank(good, span, flags, out_, 0, users);
    }

private:
    const float kappa_, gain_, *const amplitudes_;
    const Output out_;
    Inverse inverse_;
    Entry* const weights_;
};

void invert_tiles(Input gram, float kappa, float gain, const float* amplitudes, Output out,
                  float* beta, float* gains, uint8_t* flags) {
    const size_t users = out.outer;
    const size_t width = strip_width(gram.inner, out.length);
    parallel(Strip::count(out.length, width), users * gram.inner * out.length,
             [&](Claims& claims) HWY_ATTR {
                 Workspace space(Inverter::size(users) + width * Workspace::size(1, gram.inner));
                 const Stack lower = space.take(1, gram.inner, width);
                 Inverter inverter(space, kappa, gain, amplitudes, out);
                 for (size_t index; claims.next(index);) {
                     const Strip strip(index, width, out.length);
                     pack(gram, 0, gram.inner, strip, lower);
                     for (size_t t = 0; t < strip.tiles; ++t)
                         inverter.run(lower[t], strip[t], beta, gains, flags);
                 }
             });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(invert_tiles);

void invert(Input gram, float kappa, float gain, Output out, float* beta, uint8_t* flags) {
    invert_balanced(gram, kappa, gain, nullptr, out, beta, nullptr, flags);
}

void invert_balanced(Input gram, float kappa, float gain, const float* amplitudes, Output out,
                     float* beta, float* gains, uint8_t* flags) {
    require_shape("gram", gram, 1, triangle(out.outer), gram.length);
    require_shape("out", out, out.outer, out.outer, gram.length);
    HWY_DYNAMIC_DISPATCH(invert_tiles)(gram, kappa, gain, amplitudes, out, beta, gains, flags);
}

}  // namespace gr::dbp
#endif
