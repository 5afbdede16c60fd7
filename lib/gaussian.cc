// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "gaussian.cc"
#include <hwy/foreach_target.h>

#include "tile-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

using Words = hn::RebindToUnsigned<Floats>;
using Word = hn::Vec<Words>;

/// SplitMix64's finaliser, which gives each row an unrelated key.
HWY_INLINE uint64_t scramble(uint64_t x) {
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9u;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBu;
    return x ^ (x >> 31);
}

template <int... kRotations>
HWY_INLINE void mix_rounds(Word& a, Word& b) {
    ((a = hn::Add(a, b), b = hn::Xor(hn::RotateRight<32 - kRotations>(b), a)), ...);
}

/// Threefry-2x32 with 16 rounds (Salmon et al., 2011): turns a counter into random bits.
HWY_INLINE void threefry(uint64_t key, Word& a, Word& b) {
    const auto low = static_cast<uint32_t>(key), high = static_cast<uint32_t>(key >> 32);
    const uint32_t keys[3] = {low, high, 0x1BD11BDAu ^ low ^ high};
    const auto inject = [&](uint32_t round) HWY_ATTR {
        a = hn::Add(a, hn::Set(Words(), keys[round % 3]));
        b = hn::Add(b, hn::Set(Words(), keys[(round + 1) % 3] + round));
    };
    inject(0);
    mix_rounds<13, 15, 26, 6>(a, b);
    inject(1);
    mix_rounds<17, 29, 16, 24>(a, b);
    inject(2);
    mix_rounds<13, 15, 26, 6>(a, b);
    inject(3);
    mix_rounds<17, 29, 16, 24>(a, b);
    inject(4);
}

/// Uniform in (0, 1].
HWY_INLINE Real uniform(Word bits) {
    const auto whole = hn::BitCast(hn::RebindToSigned<Floats>(), hn::ShiftRight<1>(bits));
    return hn::MulAdd(hn::ConvertTo(kFloats, whole), splat(0x1p-31f), splat(0x1p-32f));
}

/// Box-Muller on the bits of kLanes columns from `column` on.
HWY_INLINE Entry draw(uint64_t key, uint64_t column, float deviation) {
    const Word start = hn::Set(Words(), static_cast<uint32_t>(column));
    Word a = hn::Add(start, hn::Iota(Words(), 0));
    const Word carry = hn::VecFromMask(Words(), hn::Lt(a, start));
    Word b = hn::Sub(hn::Set(Words(), static_cast<uint32_t>(column >> 32)), carry);
    threefry(key, a, b);
    const Real radius = hn::Mul(hn::Sqrt(hn::Abs(hn::Log(kFloats, uniform(a)))), splat(deviation));
    const Real angle = hn::Mul(uniform(b), splat(6.2831853f));
    return scaled({hn::Cos(kFloats, angle), hn::Sin(kFloats, angle)}, radius);
}

HWY_FLATTEN void gaussian_row(uint64_t key, uint64_t column, float deviation, const Complex* base,
                              Complex* out, size_t length) {
    for (size_t n = 0; n < length; n += kLanes) {
        const size_t count = std::min(kLanes, length - n);
        Entry value = draw(key, column + n, deviation);
        if (base) {
            const Entry signal = load_entry(base + n, count);
            value = {hn::Add(value.re, signal.re), hn::Add(value.im, signal.im)};
        }
        store_entry(value, out + n, count);
    }
}

void gaussian_rows(RandomOrigin origin, float deviation, const Input* base, Output out) {
    parallel(out.outer, 32 * out.outer * out.inner * out.length, [&](Claims& claims) HWY_ATTR {
        for (size_t i; claims.next(i);) {
            for (size_t j = 0; j < out.inner; ++j) {
                const uint64_t row = origin.row + i * origin.outer_step + j;
                gaussian_row(scramble(scramble(origin.key) + row), origin.column, deviation,
                             base ? base->row(i, j) : nullptr, out.row(i, j), out.length);
            }
        }
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(gaussian_rows);

void gaussian(RandomOrigin origin, float deviation, const Input* base, Output out) {
    if (base) require_shape("base", *base, out.outer, out.inner, out.length);
    HWY_DYNAMIC_DISPATCH(gaussian_rows)(origin, deviation, base, out);
}

}  // namespace gr::dbp
#endif
