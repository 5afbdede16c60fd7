// SPDX-License-Identifier: GPL-3.0-or-later
//
// Strips: how rows get from memory into tiles.

// Highway includes this once for each instruction set.
#if defined(GR_DBP_STRIP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef GR_DBP_STRIP_INL_H
#undef GR_DBP_STRIP_INL_H
#else
#define GR_DBP_STRIP_INL_H
#endif

#include <gnuradio/dbp/runtime.h>

#include "tile-inl.h"
#include "tiles.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

constexpr size_t kMostTiles = 32 / kLanes;  // in a strip

/// Adjacent tiles that are moved together, since memory is slow in pieces of one cache line.
struct Strip {
    static size_t count(size_t length, size_t width) { return ceil_div(length, width * kLanes); }

    /// The `index`th strip of `width` tiles, in a row of `length` subcarriers.
    Strip(size_t index, size_t width, size_t length)
        : first(index * width * kLanes),
          size(std::min(width * kLanes, length - first)),
          tiles(ceil_div(size, kLanes)) {}

    explicit Strip(Span all) : first(all.first), size(all.count), tiles(ceil_div(size, kLanes)) {}

    /// The `index`th of `parts` strips whose numbers of tiles differ by at most one.
    static Strip share(size_t index, size_t parts, size_t length) {
        const auto border = [&](size_t part) {
            return std::min(length, ceil_div(length, kLanes) * part / parts * kLanes);
        };
        return Strip(Span{border(index), border(index + 1) - border(index)});
    }

    /// The one that its thread is likely to claim next, which is empty at the row's end.
    Strip next(size_t length) const {
        return Strip(Span{first + size, std::min(size, length - first - size)});
    }

    Span operator[](size_t t) const {
        return {first + t * kLanes, std::min(kLanes, size - t * kLanes)};
    }

    size_t first, size, tiles;
};

/// The tiles in a strip, if each takes `entries` of scratch memory.
HWY_INLINE size_t strip_width(size_t entries, size_t length) {
    // A tile that fills two lines by itself gains less from company than it loses by leaving L2.
    constexpr size_t kCache = size_t{768} << 10;
    const bool crowded = sizeof(Entry) >= 128 && kMostTiles * entries * sizeof(Entry) > kCache;
    const size_t shared = length / (kLanes * 4 * threads());
    return crowded ? 1 : std::clamp<size_t>(shared, 1, kMostTiles);
}

/// Resident tiles are read in one piece, and so gain nothing from company either.
HWY_INLINE size_t strip_width(const Channel& h, size_t entries) {
    return h.tiles && sizeof(Entry) >= 128 ? 1 : strip_width(entries, h.length);
}

/// Asks memory for a strip of some rows, since no hardware prefetcher follows that pattern.
/// The inner index runs fastest: outer ones often lie a multiple of 4 KiB apart, in one cache set.
class Fetcher {
public:
    static constexpr size_t kLine = 64;

    Fetcher() = default;

    /// The rows from[i, first + j] for up to `count` values of j.
    Fetcher(const Input& from, size_t first, size_t count, Strip strip)
        : row_(reinterpret_cast<uintptr_t>(from.data + strip.first) +
               first * from.inner_stride * sizeof(Complex)),
          bytes_(strip.size * sizeof(Complex)),
          count_(std::min(count, from.inner - first)),
          in_run_(count_),
          left_(strip.size ? from.outer * count_ : 0),
          step_(from.inner_stride * sizeof(Complex)),
          jump_(from.outer_stride * sizeof(Complex) - count_ * step_) {}

    HWY_INLINE void fetch_row() {
        if (left_ == 0) return;
        for (uintptr_t line = row_ & -kLine; line < row_ + bytes_; line += kLine) {
            __builtin_prefetch(reinterpret_cast<const void*>(line), 0, 2);
        }
        --left_;
        row_ += step_;
        if (--in_run_ == 0) {
            in_run_ = count_;
            row_ += jump_;
        }
    }

private:
    uintptr_t row_ = 0;
    size_t bytes_ = 0, count_ = 0, in_run_ = 0, left_ = 0, step_ = 0, jump_ = 0;
};

/// The same for memory that is in one piece, which takes fewer instructions.
class LinearFetcher {
public:
    LinearFetcher(const Entry* from, size_t entries)
        : next_(reinterpret_cast<uintptr_t>(from)), end_(next_ + entries * sizeof(Entry)) {}

    HWY_INLINE void fetch_row() {
        // As many as it takes to fetch a column of 16 users during its Gram matrix
        constexpr size_t kLines = kLanes == 16 ? 3 : 1;
        if (next_ >= end_) return;
        for (size_t line = 0; line < kLines; ++line, next_ += Fetcher::kLine)
            __builtin_prefetch(reinterpret_cast<const void*>(next_), 0, 2);
    }

private:
    uintptr_t next_, end_;
};

/// The tiles of a resident channel, from the one that has subcarrier `first`.
template <class T>
HWY_INLINE Stack stack_of(Tiles<T> h, size_t first = 0) {
    const size_t column = h.users | 1, step = column * h.antennas;
    auto* const entries = reinterpret_cast<Entry*>(const_cast<float*>(h.data));
    return {{entries + first / kLanes * step, column}, step};
}

/// to[t](i, j) = tile t of from[i, first + j], for `count` values of j.
template <bool kConjugate = false>
HWY_NOINLINE void pack(const Input from, size_t first, size_t count, Strip strip, Stack to) {
    constexpr size_t kRowsAhead = 16;
    Fetcher ahead(from, first, count, strip);
    for (size_t row = 0; row < kRowsAhead; ++row) ahead.fetch_row();
    const size_t whole = strip.size / kLanes;
    for (size_t i = 0; i < from.outer; ++i) {
        for (size_t j = 0; j < count; ++j) {
            ahead.fetch_row();
            const Complex* source = from.row(i, first + j) + strip.first;
            const auto copy = [&](size_t t, size_t lanes) HWY_ATTR {
                const Entry value = load_entry(source + t * kLanes, lanes);
                to[t](i, j) = kConjugate ? conj(value) : value;
            };
            for (size_t t = 0; t < whole; ++t) copy(t, kLanes);
            if (HWY_UNLIKELY(whole < strip.tiles)) copy(whole, strip.size % kLanes);
        }
    }
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
