// SPDX-License-Identifier: GPL-3.0-or-later
//
// The regularised inverse. A block takes LANES subcarriers, and each thread keeps one row of one
// subcarrier's matrix in registers. Every thread of the block must make each call here.
#pragma once

#include "common.cuh"

#define LANES 8
#define ROWS_PER_WARP (WARP / LANES)
// Rounded up to whole warps. The rows beyond USERS stay zero.
#define ROWS ((USERS + ROWS_PER_WARP - 1) / ROWS_PER_WARP * ROWS_PER_WARP)

/// The sum or the maximum over a subcarrier's rows: by shuffles in a warp, then across the warps.
template <bool kMaximum>
__device__ __forceinline__ float over_rows(float value) {
    __shared__ float partial[ROWS / ROWS_PER_WARP][LANES];
#pragma unroll
    for (int step = LANES; step < WARP; step *= 2) {
        const float other = __shfl_xor_sync(0xffffffffu, value, step);
        value = kMaximum ? fmaxf(value, other) : value + other;
    }
    if (threadIdx.y % ROWS_PER_WARP == 0) partial[threadIdx.y / ROWS_PER_WARP][threadIdx.x] = value;
    __syncthreads();
    value = partial[0][threadIdx.x];
#pragma unroll
    for (int warp = 1; warp < ROWS / ROWS_PER_WARP; ++warp) {
        value = kMaximum ? fmaxf(value, partial[warp][threadIdx.x])
                         : value + partial[warp][threadIdx.x];
    }
    __syncthreads();
    return value;
}

struct Solution {
    float scale;   ///< the row now holds the inverse of (G + kappa I) * scale
    float energy;  ///< ‖Q W‖² / scale, by the paper's Lemma 1
    bool good;     ///< the inverse is accurate
    bool good_energy;
};

/// Gauss-Jordan elimination on this thread's `row` of G. `weight` is its user's entry of W.
__device__ __forceinline__ Solution solve(float2 (&row)[USERS], float kappa, float weight) {
    __shared__ float2 pivot_row[2][USERS][LANES];
    __shared__ float diagonal[ROWS][LANES];
    const int lane = threadIdx.x, user = threadIdx.y;

    // Indices must be constants, or the row would leave the registers.
    float own = 0.0f;
#pragma unroll
    for (int j = 0; j < USERS; ++j) own = j == user ? row[j].x + kappa : own;
    bool healthy = user >= USERS || (own > SMALLEST_ENERGY && own < 1.0f / SMALLEST_ENERGY);
    const float scale = 1.0f / over_rows<true>(own);
    diagonal[user][lane] = own *= scale;
#pragma unroll
    for (int j = 0; j < USERS; ++j)
        row[j] = j == user ? make_float2(own, 0.0f) : scaled(row[j], scale);

#pragma unroll
    for (int p = 0; p < USERS; ++p) {
        if (user == p) {
            healthy = healthy && row[p].x > 0.0f;
            const float reciprocal = 1.0f / row[p].x;
            row[p] = make_float2(1.0f, 0.0f);
#pragma unroll
            for (int j = 0; j < USERS; ++j)
                pivot_row[p % 2][j][lane] = row[j] = scaled(row[j], reciprocal);
        }
        // The two buffers alternate, so one barrier for each pivot is enough.
        __syncthreads();
        if (user != p) {
            const float2 factor = scaled(row[p], -1.0f);
            row[p] = zero();
#pragma unroll
            for (int j = 0; j < USERS; ++j) add_product(row[j], factor, pivot_row[p % 2][j][lane]);
        }
    }

    float inverse_own = 0.0f, squares = 0.0f, error = 0.0f;
#pragma unroll
    for (int j = 0; j < USERS; ++j) {
        inverse_own = j == user ? row[j].x : inverse_own;
        squares += squared(row[j]);
        error += squared(row[j]) * diagonal[j][lane];
    }
    const float share = weight * weight;
    const float energy = over_rows<false>(share * (inverse_own - kappa * scale * squares));
    const float growth =
        over_rows<false>(healthy ? own * fabsf(inverse_own) : 1.0f / SMALLEST_ENERGY);
    error = over_rows<false>(share * error);
    const bool good = growth < LARGEST_GROWTH + 4.0f * USERS;
    return {scale, energy, good, good && error < LARGEST_GROWTH * energy};
}
