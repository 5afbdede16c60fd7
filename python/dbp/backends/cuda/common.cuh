// SPDX-License-Identifier: GPL-3.0-or-later
//
// Every kernel is compiled for one value of USERS. threadIdx.x runs along the subcarriers, so
// loads coalesce, and threadIdx.y splits the rest. cuda.py has the same block shapes.
#pragma once

typedef long long Index;

// A subcarrier stays on the fast path while rounding errors grow by less than this (limits.py).
#define LARGEST_GROWTH 1000.0f
#define SMALLEST_ENERGY 1e-30f
#define WARP 32
// Symbols whose sums a thread keeps in registers at once.
#define SYMBOL_TILE 8

__device__ __forceinline__ float2 zero() { return make_float2(0.0f, 0.0f); }
__device__ __forceinline__ float2 conjugated(float2 a) { return make_float2(a.x, -a.y); }
__device__ __forceinline__ float2 scaled(float2 a, float by) {
    return make_float2(a.x * by, a.y * by);
}
__device__ __forceinline__ float squared(float2 a) { return a.x * a.x + a.y * a.y; }
__device__ __forceinline__ bool is_finite(float a) { return a - a == 0.0f; }
__device__ __forceinline__ bool is_finite(float2 a) { return is_finite(a.x) && is_finite(a.y); }

/// sum += a b
__device__ __forceinline__ void add_product(float2& sum, float2 a, float2 b) {
    sum.x = fmaf(a.x, b.x, fmaf(-a.y, b.y, sum.x));
    sum.y = fmaf(a.x, b.y, fmaf(a.y, b.x, sum.y));
}

__device__ __forceinline__ int triangle(int n) { return n * (n + 1) / 2; }
