// SPDX-License-Identifier: GPL-3.0-or-later
//
// Register-blocked products of tiles.

// Highway includes this once for each instruction set.
#if defined(GR_DBP_PRODUCTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef GR_DBP_PRODUCTS_INL_H
#undef GR_DBP_PRODUCTS_INL_H
#else
#define GR_DBP_PRODUCTS_INL_H
#endif

#include "strip-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

// A block's sums, one row of operands and one more operand must fit the register file.
constexpr bool kHas32Registers = HWY_ARCH_ARM_A64 || kLanes == 16;
constexpr size_t kBlockRows = kHas32Registers ? 4 : 2;
constexpr size_t kBlockColumns = kHas32Registers ? 3 : 2;
// A small block's step is too short to hide the asking for a row.
constexpr bool kFetchesWithinBlocks = kHas32Registers;
// Antennas packed at a time: enough to pay for loading a block's sums, few enough to stay near.
constexpr size_t kChunk = kLanes == 16 ? 32 : 16;
// Antennas written at a time, for all tiles of a strip. A multiple of kBlockColumns.
constexpr size_t kEmit = 24;

template <size_t kValue>
using Size = std::integral_constant<size_t, kValue>;

/// Calls f(Size<min(count, kMost)>).
template <size_t kMost, class F>
HWY_INLINE void with_size(size_t count, const F& f) {
    if constexpr (kMost > 1) {
        if (count < kMost) return with_size<kMost - 1>(count, f);
    }
    f(Size<kMost>());
}

HWY_INLINE void add_product(Entry& sum, const Entry& a, const Entry& conjugated) {
    sum.re = hn::MulAdd(a.re, conjugated.re, sum.re);
    sum.im = hn::MulAdd(a.im, conjugated.re, sum.im);
    sum.re = hn::MulAdd(a.im, conjugated.im, sum.re);
    sum.im = hn::NegMulAdd(a.re, conjugated.im, sum.im);
}

/// Loads an operand once. GCC would fold the load into each multiply, and run out of load ports.
HWY_INLINE Real in_register(Real value) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
    asm("" : "+v"(value.raw));
#endif
    return value;
}

HWY_INLINE Entry in_registers(const Entry& from) {
    return {in_register(from.re), in_register(from.im)};
}

/// finish(i, j, start(i, j) + sum over l of a(i, l) conj(b(j, l))) for one block.
template <size_t kRows, size_t kColumns, class Right, class Start, class Finish, class Ahead>
HWY_INLINE void block_product(Tile a, Right b, size_t depth, const Start& start,
                              const Finish& finish, Ahead& ahead) {
    if constexpr (!kFetchesWithinBlocks) {
        for (size_t r = 0; r < kRows * kColumns * kLanes / 16; ++r) ahead.fetch_row();
    }
    Entry sums[kRows][kColumns];
    GR_DBP_UNROLL for (size_t i = 0; i < kRows; ++i) {
        GR_DBP_UNROLL for (size_t j = 0; j < kColumns; ++j) sums[i][j] = start(i, j);
    }
    for (size_t l = 0; l < depth; ++l) {
        if constexpr (kFetchesWithinBlocks) ahead.fetch_row();
        Entry right[kColumns];
        GR_DBP_UNROLL for (size_t j = 0; j < kColumns; ++j) right[j] = in_registers(b(j, l));
        GR_DBP_UNROLL for (size_t i = 0; i < kRows; ++i) {
            // One half of the operand at a time, which leaves a register to spare.
            const Real re = in_register(a(i, l).re);
            GR_DBP_UNROLL for (size_t j = 0; j < kColumns; ++j) {
                sums[i][j] = {hn::MulAdd(re, right[j].re, sums[i][j].re),
                              hn::NegMulAdd(re, right[j].im, sums[i][j].im)};
            }
            const Real im = in_register(a(i, l).im);
            GR_DBP_UNROLL for (size_t j = 0; j < kColumns; ++j) {
                sums[i][j] = {hn::MulAdd(im, right[j].im, sums[i][j].re),
                              hn::MulAdd(im, right[j].re, sums[i][j].im)};
            }
        }
    }
    GR_DBP_UNROLL for (size_t i = 0; i < kRows; ++i) {
        GR_DBP_UNROLL for (size_t j = 0; j < kColumns; ++j) finish(i, j, sums[i][j]);
    }
}

/// finish(i, j, (A Bᴴ)(i, j)) for A [rows, depth] and B [columns, depth].
template <class Right, class Finish>
HWY_INLINE void product(Tile a, size_t rows, Right b, size_t columns, size_t depth,
                        const Finish& finish, Fetcher* fetcher = nullptr) {
    Fetcher ahead = fetcher ? *fetcher : Fetcher();
    for (size_t j0 = 0; j0 < columns; j0 += kBlockColumns) {
        for (size_t i0 = 0; i0 < rows; i0 += kBlockRows) {
            with_size<kBlockRows>(rows - i0, [&](auto height) HWY_ATTR {
                with_size<kBlockColumns>(columns - j0, [&](auto width) HWY_ATTR {
                    block_product<height, width>(
                        a.from(i0, 0), b.from(j0, 0), depth,
                        [](size_t, size_t) HWY_ATTR { return zero_entry(); },
                        [&](size_t i, size_t j, Entry sum)
                            HWY_ATTR { finish(i0 + i, j0 + j, sum); },
                        ahead);
                });
            });
        }
    }
    if (fetcher) *fetcher = ahead;
}

/// The block of A Aᴴ that straddles the diagonal from row `first`.
template <size_t kRows, class Ahead>
HWY_INLINE void diagonal_block(Tile a, size_t first, size_t depth, Entry* lower, Ahead& ahead) {
    Entry sums[kRows][kRows];
    GR_DBP_UNROLL for (size_t i = 0; i < kRows; ++i) {
        GR_DBP_UNROLL for (size_t j = 0; j <= i; ++j) {
            sums[i][j] = lower[triangle(first + i) + first + j];
        }
    }
    for (size_t l = 0; l < depth; ++l) {
        if constexpr (kFetchesWithinBlocks) ahead.fetch_row();
        Entry column[kRows];
        GR_DBP_UNROLL for (size_t i = 0; i < kRows; ++i) {
            const Entry value = column[i] = in_registers(a(first + i, l));
            GR_DBP_UNROLL for (size_t j = 0; j < i; ++j) add_product(sums[i][j], value, column[j]);
            sums[i][i].re = hn::MulAdd(value.re, value.re, sums[i][i].re);
            sums[i][i].re = hn::MulAdd(value.im, value.im, sums[i][i].re);
        }
    }
    GR_DBP_UNROLL for (size_t i = 0; i < kRows; ++i) {
        GR_DBP_UNROLL for (size_t j = 0; j <= i; ++j) {
            lower[triangle(first + i) + first + j] = sums[i][j];
        }
    }
}

/// Adds A Aᴴ, for A [rows, depth], to a packed lower triangle. Rows are fetched meanwhile.
template <class Ahead>
HWY_NOINLINE HWY_FLATTEN void add_gram(Tile a, size_t rows, size_t depth, Entry* lower,
                                       Ahead& fetcher) {
    Ahead ahead = fetcher;  // a copy can stay in registers
    // The short block goes first, where it has no columns to its left.
    for (size_t i0 = 0, step = (rows - 1) % kBlockRows + 1; i0 < rows;
         i0 += step, step = kBlockRows) {
        with_size<kBlockRows>(step, [&](auto height) HWY_ATTR {
            diagonal_block<height>(a, i0, depth, lower, ahead);
        });
        for (size_t j0 = 0, width = 0; j0 < i0; j0 += width) {
            // Four columns are better cut into two and two than into three and one.
            width = i0 - j0 == 4 ? 2 : std::min(kBlockColumns, i0 - j0);
            with_size<kBlockColumns>(width, [&](auto columns) HWY_ATTR {
                block_product<kBlockRows, columns>(
                    a.from(i0, 0), a.from(j0, 0), depth,
                    [&](size_t i, size_t j) HWY_ATTR { return lower[triangle(i0 + i) + j0 + j]; },
                    [&](size_t i, size_t j, Entry sum)
                        HWY_ATTR { lower[triangle(i0 + i) + j0 + j] = sum; },
                    ahead);
            });
        }
    }
    fetcher = ahead;
}

HWY_INLINE void clear(Entry* entries, size_t count) {
    for (size_t i = 0; i < count; ++i) entries[i] = zero_entry();
}

/// Forms the Gram matrices of `count` antennas, a chunk at a time, and gives each chunk to
/// also(chunk, first antenna, count). A resident channel is read where it lies, and any other is
/// packed. With `keep`, it returns the tiles of all those antennas; without, `packed` needs room
/// for one chunk only.
template <class F>
HWY_INLINE Stack pack_and_gram(const Channel& h, size_t first, size_t count, Strip strip,
                               Stack packed, bool keep, Stack lower, const F& also) {
    if (h.tiles) {
        const Tiles<const float> all{h.tiles, h.outer, h.inner, h.length};
        packed = stack_of(all, strip.first).from(0, first), keep = true;
    }
    for (size_t t = 0; t < strip.tiles; ++t) clear(lower[t].data, triangle(h.outer));
    const size_t even_size = ceil_div(count, ceil_div(count, kChunk));
    for (size_t done = 0; done < count; done += even_size) {
        const size_t size = std::min(even_size, count - done), end = first + done + size;
        const Stack chunk = packed.from(0, keep ? done : 0);
        if (h.tiles) {
            for (size_t t = 0; t < strip.tiles; ++t) {
                // After a strip's last antenna comes the next strip's first.
                const Tile next = chunk[end == h.inner ? t + strip.tiles - 1 : t].from(0, size);
                LinearFetcher ahead(next.data, even_size * next.column_step);
                add_gram(chunk[t], h.outer, size, lower[t].data, ahead);
            }
        } else {
            pack(h, first + done, size, strip, chunk);
            Fetcher ahead(h, end, even_size, strip);
            for (size_t t = 0; t < strip.tiles; ++t)
                add_gram(chunk[t], h.outer, size, lower[t].data, ahead);
        }
        also(chunk, first + done, size);
    }
    return packed;
}

/// Writes the matched filter of z [K, users] and h [count, users] to `count` antennas of `out`.
/// With kCheck, returns the lanes in which every result is finite. Rows are fetched meanwhile.
template <bool kCheck, class Matrix>
HWY_NOINLINE HWY_FLATTEN Mask emit_matched(Tile z, const Matrix h, size_t users, size_t first,
                                           size_t count, Span span, const Output out,
                                           Fetcher& ahead) {
    Real poison = hn::Zero(kFloats);
    const auto run = [&](const auto& store) HWY_ATTR {
        product(
            z, out.outer, h, count, users,
            [&](size_t k, size_t b, Entry x) HWY_ATTR {
                if (kCheck) poison = hn::MulAdd(hn::Add(x.re, x.im), hn::Zero(kFloats), poison);
                store(x, out.row(k, first + b) + span.first);
            },
            &ahead);
    };
    if (span.count < kLanes) {
        run([&](Entry x, Complex* to) HWY_ATTR { store_entry(x, to, span.count); });
    } else if (worth_streaming(out)) {
        run([](Entry x, Complex* to) HWY_ATTR { stream_entry(x, to); });
    } else {
        run([](Entry x, Complex* to) HWY_ATTR { store_entry(x, to, kLanes); });
    }
    return hn::Eq(poison, hn::Zero(kFloats));
}

/// The sum of the squares of a [rows, columns].
HWY_INLINE Real energy_of(Tile a, size_t rows, size_t columns) {
    Real re = hn::Zero(kFloats), im = re;
    for (size_t j = 0; j < columns; ++j) {
        for (size_t i = 0; i < rows; ++i) {
            re = hn::MulAdd(a(i, j).re, a(i, j).re, re);
            im = hn::MulAdd(a(i, j).im, a(i, j).im, im);
        }
    }
    return hn::Add(re, im);
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
