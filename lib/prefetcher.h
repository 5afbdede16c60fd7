// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/rows.h>

#include <algorithm>
#include <cstdint>
#include <vector>

namespace gr::dbp {

/// Fetches the channel into L2 ahead of the arithmetic.
///
/// A tile takes a few bytes from each of thousands of rows, a pattern that no hardware prefetcher
/// follows. The inner loops therefore fetch a row per turn. Rows are dealt out evenly over those
/// loops, at the rate that the last tile showed, so that memory and arithmetic overlap. They go in
/// the order that they are packed: user by user within an antenna, and on into the next tile.
class Prefetcher {
public:
    /// One inner loop's rows. Addresses are integers, since a prefetch may run past the array.
    struct Run {
        uintptr_t base;
        const ptrdiff_t* offsets;

        template <size_t kBytes>
        [[gnu::always_inline]] void fetch(size_t turn) const {
            // Counted from the end: an unaligned row's first line came with the tile before.
            const uintptr_t end = base + offsets[turn] + kBytes - 1;
            if (kBytes > 64) __builtin_prefetch(reinterpret_cast<const void*>(end - 64), 0, 2);
            __builtin_prefetch(reinterpret_cast<const void*>(end), 0, 2);
        }
    };

    /// `tile_bytes` is how far a tile lies from the last, and `longest` the most turns of a loop.
    Prefetcher(const Input& h, size_t tile_bytes, size_t longest)
        : base_(reinterpret_cast<uintptr_t>(h.data)),
          tile_bytes_(tile_bytes),
          users_(h.outer),
          rows_(h.outer * h.inner) {
        thread_local std::vector<ptrdiff_t> table;
        table.assign(rows_ + 2 * longest, 0);
        ptrdiff_t* offset = table.data();
        for (size_t b = 0; b < h.inner; ++b) {
            for (size_t u = 0; u < h.outer; ++u) *offset++ = (h.row(u, b) - h.data) * ptrdiff_t{sizeof(Complex)};
        }
        for (size_t i = 0; i < longest; ++i) table[rows_ + i] = table[i] + static_cast<ptrdiff_t>(tile_bytes);
        offsets_ = table.data();
        idle_ = {reinterpret_cast<uintptr_t>(this), offsets_ + rows_ + longest};
    }

    void begin_tile(size_t tile) {
        if (turns_ != 0) rate_ = std::min(kOne, kOne * rows_ / turns_ + 1);
        turns_ = 0;
        first_row_ = tile * rows_;
        if (row_ < first_row_ || row_ > first_row_ + 2 * kLongestLead) {
            row_ = first_row_;
            index_ = 0;
            tile_start_ = base_ + tile * tile_bytes_;
        }
    }

    /// Says that this tile's antennas before `antenna` are about to be read.
    template <size_t kBytes>
    void reach(size_t antenna) {
        const size_t needed = first_row_ + antenna * users_;
        limit_ = needed + std::min(kLongestLead, rows_);
        while (row_ < needed) advance(1).fetch<kBytes>(0);
    }

    /// The rows for a loop of `turns` turns.
    Run take(size_t turns) {
        turns_ += turns;
        credit_ += rate_;
        if (credit_ < kOne) return idle_;
        credit_ -= kOne;
        return row_ < limit_ ? advance(turns) : idle_;
    }

private:
    static constexpr size_t kOne = 1024;
    static constexpr size_t kLongestLead = 256;  // rows; more would push the tile out of L2

    Run advance(size_t count) {
        const Run run{tile_start_, offsets_ + index_};
        row_ += count;
        for (index_ += count; index_ >= rows_; index_ -= rows_) tile_start_ += tile_bytes_;
        return run;
    }

    const uintptr_t base_;
    const size_t tile_bytes_, users_, rows_;
    const ptrdiff_t* offsets_;
    Run idle_;
    uintptr_t tile_start_ = 0;
    size_t row_ = SIZE_MAX, index_ = 0, first_row_ = 0, limit_ = 0;
    size_t rate_ = kOne, credit_ = 0, turns_ = 0;
};

}  // namespace gr::dbp
