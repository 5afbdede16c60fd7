// SPDX-License-Identifier: GPL-3.0-or-later
//
// Tiles: matrices whose entries are vectors of adjacent subcarriers, real and imaginary apart.

// Highway includes this once for each instruction set.
#if defined(GR_DBP_TILE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef GR_DBP_TILE_INL_H
#undef GR_DBP_TILE_INL_H
#else
#define GR_DBP_TILE_INL_H
#endif

#include <gnuradio/dbp/kernels.h>
#include <hwy/highway.h>

#include <algorithm>
#include <cstring>

#include "checks.h"
#include "parallel.h"

#define GR_DBP_UNROLL _Pragma("GCC unroll 4")

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::ScalableTag<float>;
using Real = hn::Vec<Floats>;
using Mask = decltype(hn::FirstN(Floats(), 0));
constexpr Floats kFloats;
constexpr size_t kLanes = hn::MaxLanes(kFloats);

struct Entry {
    // Spelled out, because GCC's own copy of the pair goes through the stack.
    HWY_INLINE Entry() {}
    HWY_INLINE Entry(Real real, Real imaginary) : re(real), im(imaginary) {}
    HWY_INLINE Entry(const Entry& other) : re(other.re), im(other.im) {}
    HWY_INLINE Entry& operator=(const Entry& other) {
        re = other.re;
        im = other.im;
        return *this;
    }

    Real re, im;
};

HWY_INLINE Real splat(float value) { return hn::Set(kFloats, value); }
HWY_INLINE Entry zero_entry() { return {hn::Zero(kFloats), hn::Zero(kFloats)}; }
HWY_INLINE Entry conj(Entry a) { return {a.re, hn::Neg(a.im)}; }
HWY_INLINE Entry scaled(Entry a, Real by) { return {hn::Mul(a.re, by), hn::Mul(a.im, by)}; }
HWY_INLINE Real squared(Entry a) { return hn::MulAdd(a.re, a.re, hn::Mul(a.im, a.im)); }

/// Whether it holds for the first `count` lanes.
HWY_INLINE bool all_of(Mask holds, size_t count) {
    return hn::AllFalse(kFloats, hn::AndNot(holds, hn::FirstN(kFloats, count)));
}

/// A matrix of entries in scratch memory, column by column.
struct Tile {
    Entry* data;
    size_t column_step;

    HWY_INLINE Entry& operator()(size_t i, size_t j) const { return data[i + j * column_step]; }
    HWY_INLINE Tile from(size_t i, size_t j) const { return {&(*this)(i, j), column_step}; }
};

/// A tile read with its indices exchanged.
struct Transposed {
    Tile tile;

    HWY_INLINE Entry& operator()(size_t i, size_t j) const { return tile(j, i); }
    HWY_INLINE Transposed from(size_t i, size_t j) const { return {tile.from(j, i)}; }
};

/// One matrix for each tile of a strip.
struct Stack {
    Tile front;
    size_t step;

    HWY_INLINE Tile operator[](size_t t) const {
        return {front.data + t * step, front.column_step};
    }
    HWY_INLINE Stack from(size_t i, size_t j) const { return {front.from(i, j), step}; }
};

/// Cuts this thread's scratch memory into tiles.
class Workspace {
public:
    // An odd column step keeps a row from falling into one cache set.
    static constexpr size_t size(size_t rows, size_t columns) { return (rows | 1) * columns | 1; }

    explicit Workspace(size_t entries)
        : next_(reinterpret_cast<Entry*>(scratch(entries * 2 * kLanes))) {}

    Entry* take(size_t entries) { return (next_ += entries) - entries; }
    Tile take(size_t rows, size_t columns) { return {take(size(rows, columns)), rows | 1}; }
    Stack take(size_t rows, size_t columns, size_t tiles) {
        return {{take(tiles * size(rows, columns)), rows | 1}, size(rows, columns)};
    }

private:
    Entry* next_;
};

/// The subcarriers of one tile. Only the last tile has fewer than kLanes.
struct Span {
    size_t first, count;
};

HWY_INLINE Real load_floats(const float* from, size_t count) {
    if (HWY_LIKELY(count >= kLanes)) return hn::LoadU(kFloats, from);
#if HWY_MEM_OPS_MIGHT_FAULT
    HWY_ALIGN float padded[kLanes] = {};
    std::memcpy(padded, from, count * sizeof(float));
    return hn::Load(kFloats, padded);
#else
    return hn::MaskedLoad(hn::FirstN(kFloats, count), kFloats, from);
#endif
}

HWY_INLINE void store_floats(Real value, float* to, size_t count) {
    if (HWY_LIKELY(count >= kLanes)) return hn::StoreU(value, kFloats, to);
#if HWY_MEM_OPS_MIGHT_FAULT
    HWY_ALIGN float padded[kLanes];
    hn::Store(value, kFloats, padded);
    std::memcpy(to, padded, count * sizeof(float));
#else
    hn::BlendedStore(value, hn::FirstN(kFloats, count), kFloats, to);
#endif
}

/// Splits `count` interleaved numbers; the lanes beyond them are zero.
HWY_INLINE Entry load_entry(const Complex* from, size_t count) {
    const auto* floats = reinterpret_cast<const float*>(from);
    const Real low = load_floats(floats, 2 * count);
    const Real high =
        2 * count > kLanes ? load_floats(floats + kLanes, 2 * count - kLanes) : hn::Zero(kFloats);
#if HWY_TARGET == HWY_SCALAR
    return {low, high};
#else
    return {hn::ConcatEven(kFloats, high, low), hn::ConcatOdd(kFloats, high, low)};
#endif
}

/// Interleaves an entry: the result's `re` is the first vector in memory, `im` the second.
HWY_INLINE Entry interleaved(Entry a) {
#if HWY_TARGET == HWY_SCALAR
    return a;
#elif HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
    // Highway has no two-source permute yet, and its way takes twice the shuffles.
    const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    const __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
    return {Real{_mm512_permutex2var_ps(a.re.raw, low, a.im.raw)},
            Real{_mm512_permutex2var_ps(a.re.raw, high, a.im.raw)}};
#else
    static_assert(kLanes <= 8, "InterleaveLower works within 128-bit blocks");
    const Real low = hn::InterleaveLower(kFloats, a.re, a.im);
    const Real high = hn::InterleaveUpper(kFloats, a.re, a.im);
    if constexpr (kLanes == 4) return {low, high};
    return {hn::ConcatLowerLower(kFloats, high, low), hn::ConcatUpperUpper(kFloats, high, low)};
#endif
}

HWY_INLINE void store_entry(Entry a, Complex* to, size_t count) {
    auto* floats = reinterpret_cast<float*>(to);
    const Entry halves = interleaved(a);
    store_floats(halves.re, floats, 2 * count);
    if (2 * count > kLanes) store_floats(halves.im, floats + kLanes, 2 * count - kLanes);
}

/// Stores a whole, aligned entry past the cache.
HWY_INLINE void stream_entry(Entry a, Complex* to) {
    auto* floats = reinterpret_cast<float*>(to);
    const Entry halves = interleaved(a);
    hn::Stream(halves.re, kFloats, floats);
    hn::Stream(halves.im, kFloats, floats + kLanes);
}

/// Whether `out` is too large for the cache, and a tile fills whole cache lines of it.
HWY_INLINE bool worth_streaming(const Output& out) {
    constexpr size_t kLine = 64, kCache = size_t{1} << 20;
    const size_t offsets = reinterpret_cast<uintptr_t>(out.data) |
                           (out.outer_stride | out.inner_stride | kLanes) * sizeof(Complex);
    return offsets % kLine == 0 && out.outer * out.inner * out.length * sizeof(Complex) > kCache;
}

/// Writes a tile's flags, and zeroes its flagged subcarriers in `count` columns of `out`.
HWY_INLINE void flag_and_blank(Mask good, Span span, uint8_t* flags, const Output& out,
                               size_t first, size_t count) {
    HWY_ALIGN float bad[kLanes];
    hn::Store(hn::IfThenZeroElse(good, splat(1)), kFloats, bad);
    for (size_t lane = 0; lane < span.count; ++lane) {
        const size_t n = span.first + lane;
        flags[n] = bad[lane] != 0;
        for (size_t i = 0; flags[n] && i < out.outer; ++i) {
            for (size_t j = first; j < first + count; ++j) out.row(i, j)[n] = 0;
        }
    }
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
