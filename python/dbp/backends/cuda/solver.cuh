// SPDX-License-Identifier: GPL-3.0-or-later
//
// A subcarrier's matrix, spread over the block's registers: a warp has one row, and each of its
// SLICES threads has COLUMNS of that row's entries. There are as many warps as users. Every thread
// of the block must make each call here.
#pragma once

#include "common.cuh"

#define MOST_USERS (SLICES * COLUMNS)
// Two blocks of 16 users, or one of 32, must fit into a multiprocessor's registers.
#define SOLVER extern "C" __global__ void __launch_bounds__(WARP* MOST_USERS, 4 / COLUMNS)
// Indices must be constants, or a row would leave the registers.
#define EACH_COLUMN _Pragma("unroll") for (int m = 0; m < COLUMNS; ++m)

typedef float2 Row[COLUMNS];
/// SLICES vectors with an entry for each user. The spare row parts the banks.
typedef float2 Vectors[SLICES][MOST_USERS + 1][LANES];

DEVICE int row() { return threadIdx.y; }
DEVICE int column(int m) { return slice() + SLICES * m; }

/// This row's entry j of a lower triangle gram[U(U+1)/2,length]. It is zero unless `there`.
DEVICE float2 gram_entry(const float2* gram, Index length, int j, bool there, int users) {
    const int entry = j <= row() ? triangle(row()) + j : triangle(j) + row();
    const float2 value = there && j < users ? gram[entry * length + subcarrier()] : zero();
    return j <= row() ? value : conjugated(value);
}

DEVICE float diagonal_of(const Row& a) {
    float own = 0.0f;
    EACH_COLUMN own += column(m) == row() ? a[m].x : 0.0f;
    return over_slices(own);
}

/// a = X Xᴴ. This row of X has `count` entries, `step` apart, and is zero unless `there`.
DEVICE void form_gram(Row& a, Vectors& staged, const float2* x, Index step, int count, bool there,
                      int users) {
    EACH_COLUMN a[m] = zero();
    float2 next = there && slice() < count ? x[slice() * step] : zero();
    for (int done = 0; done < count; done += SLICES) {
        staged[slice()][row()][lane()] = next;
        const int ahead = done + SLICES + slice();
        next = there && ahead < count ? x[ahead * step] : zero();
        __syncthreads();
#pragma unroll 2
        for (int b = 0; b < SLICES; ++b) {
            const float2 own = staged[b][row()][lane()];
            EACH_COLUMN if (column(m) < users) {
                add_product(a[m], own, conjugated(staged[b][column(m)][lane()]));
            }
        }
        __syncthreads();
    }
}

/// The matrix times the staged vector whose number is this thread's slice: this row's entry.
DEVICE float2 times_staged(const Row& a, const Vectors& staged, int count, int users) {
    float2 mine = zero();
    for (int k = 0; k < count; ++k) {
        float2 sum = zero();
        EACH_COLUMN if (column(m) < users) add_product(sum, a[m], staged[k][column(m)][lane()]);
        sum = make_float2(over_slices(sum.x), over_slices(sum.y));
        if (k == slice()) mine = sum;
    }
    return mine;
}

struct Inverse {
    float scale;    ///< the matrix is now the inverse of (G + kappa I) * scale
    float own;      ///< this row's diagonal entry
    float squares;  ///< this row's squared norm
    float error;    ///< by which rounding is multiplied in `own`
    bool good;
};

/// Gauss-Jordan elimination on the first `order` rows of G. The others must be zero, and stay so.
DEVICE Inverse invert_rows(Row& a, float kappa, int order, int users) {
    __shared__ float2 pivot_row[2][MOST_USERS][LANES];
    __shared__ float diagonal[MOST_USERS][LANES];
    const bool used = row() < order;
    float entry = diagonal_of(a) + (used ? kappa : 0.0f);
    bool healthy = !used || (entry > SMALLEST_ENERGY && entry < 1.0f / SMALLEST_ENERGY);
    const float scale = 1.0f / over_warps<true>(entry, users);
    entry *= scale;
    if (slice() == 0) diagonal[row()][lane()] = entry;
    EACH_COLUMN a[m] = column(m) == row() ? make_float2(entry, 0.0f) : scaled(a[m], scale);

#pragma unroll
    for (int tile = 0; tile < COLUMNS; ++tile) {
#pragma unroll 1
        for (int p = SLICES * tile; p < SLICES * (tile + 1) && p < order; ++p) {
            if (row() == p) EACH_COLUMN pivot_row[p % 2][column(m)][lane()] = a[m];
            const int holder = p % SLICES * LANES + lane();
            const float2 factor = make_float2(-__shfl_sync(WHOLE_WARP, a[tile].x, holder),
                                              -__shfl_sync(WHOLE_WARP, a[tile].y, holder));
            // The two buffers alternate, so one barrier for each pivot is enough.
            __syncthreads();
            const float pivot = pivot_row[p % 2][p][lane()].x, reciprocal = 1.0f / pivot;
            healthy = healthy && pivot > 0.0f;
            EACH_COLUMN {
                const bool under = column(m) == p;
                const float2 above =
                    scaled(under ? make_float2(1.0f, 0.0f) : pivot_row[p % 2][column(m)][lane()],
                           reciprocal);
                if (under) a[m] = zero();
                add_product(a[m], factor, above);
                if (row() == p) a[m] = above;
            }
        }
    }

    float squares = 0.0f, error = 0.0f;
    EACH_COLUMN if (column(m) < order) {
        squares += squared(a[m]);
        error += squared(a[m]) * diagonal[column(m)][lane()];
    }
    const float own = diagonal_of(a);
    const float growth = over_warps(healthy ? entry * fabsf(own) : 1.0f / SMALLEST_ENERGY, users);
    return {scale, own, over_slices(squares), over_slices(error),
            growth < LARGEST_GROWTH + 4.0f * order};
}

/// A user's column of a filter. By the paper's Lemma 1, `norm` is its squared norm over `scale`.
struct Column {
    float norm, error;
    float heard;  ///< what the user hears of it
};

DEVICE Column column_of(const Inverse& inverse, float kappa) {
    const float regulariser = kappa * inverse.scale;
    return {inverse.own - regulariser * inverse.squares, inverse.error,
            fmaxf(1.0f - regulariser * inverse.own, 0.0f)};
}

struct Weighed {
    float weight;  ///< of this row's user
    float energy;  ///< of all columns with their weights
    bool good;     ///< the norms are differences, so they are trusted only beside their errors
};

DEVICE Weighed weigh(Column own, float weight, bool balanced, int users) {
    if (balanced) {
        own.norm = fmaxf(own.norm, ROUNDING * own.error);
        weight /= sqrtf(own.norm);
    }
    const float energy = over_warps(weight * weight * own.norm, users);
    return {weight, energy,
            over_warps(weight * weight * own.error, users) < LARGEST_GROWTH * energy};
}
