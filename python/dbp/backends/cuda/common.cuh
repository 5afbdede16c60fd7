// SPDX-License-Identifier: GPL-3.0-or-later
//
// Most kernels give a block LANES adjacent subcarriers, which is one 32-byte sector of each row.
// A warp then has SLICES threads for each subcarrier, and threadIdx.y counts the warps. launch.py
// has the same figures.
#pragma once

typedef long long Index;

// A subcarrier stays on the fast path while rounding errors grow by less than this (limits.py).
#define LARGEST_GROWTH 1000.0f
#define SMALLEST_ENERGY 1e-30f
#define LARGEST_SINR 1e10f
#define ROUNDING 1e-6f
#define WARP 32
#define LANES 4
#define SLICES (WARP / LANES)
#define WHOLE_WARP 0xffffffffu
// The threads in a block of a kernel that has one thread for each result
#define FLAT 256

#define DEVICE __device__ __forceinline__
// Asking for two blocks at once keeps the compiler from spilling to fit in more.
#define KERNEL(threads) extern "C" __global__ void __launch_bounds__(threads, 2)

DEVICE float2 zero() { return make_float2(0.0f, 0.0f); }
DEVICE float2 conjugated(float2 a) { return make_float2(a.x, -a.y); }
DEVICE float2 scaled(float2 a, float by) { return make_float2(a.x * by, a.y * by); }
DEVICE float2 added(float2 a, float2 b) { return make_float2(a.x + b.x, a.y + b.y); }
DEVICE float squared(float2 a) { return a.x * a.x + a.y * a.y; }
DEVICE bool is_finite(float a) { return a - a == 0.0f; }
DEVICE bool is_finite(float2 a) { return is_finite(a.x) && is_finite(a.y); }

/// sum += a b
DEVICE void add_product(float2& sum, float2 a, float2 b) {
    sum.x = fmaf(a.x, b.x, fmaf(-a.y, b.y, sum.x));
    sum.y = fmaf(a.x, b.y, fmaf(a.y, b.x, sum.y));
}

DEVICE int fewer(int a, int b) { return a < b ? a : b; }
DEVICE int triangle(int n) { return n * (n + 1) / 2; }
DEVICE int lane() { return threadIdx.x % LANES; }
DEVICE int slice() { return threadIdx.x / LANES; }
DEVICE Index subcarrier() { return (Index)blockIdx.x * LANES + lane(); }
DEVICE Index flat_index() { return (Index)blockIdx.x * FLAT + threadIdx.x; }

/// The sum or the maximum over a subcarrier's threads in this warp.
template <bool kMaximum = false>
DEVICE float over_slices(float value) {
#pragma unroll
    for (int step = LANES; step < WARP; step *= 2) {
        const float other = __shfl_xor_sync(WHOLE_WARP, value, step);
        value = kMaximum ? fmaxf(value, other) : value + other;
    }
    return value;
}

/// The same over the block's warps, each of which gives one value for each subcarrier. A maximum
/// is at least 0. Every thread of the block must make this call.
template <bool kMaximum = false>
DEVICE float over_warps(float value, int warps) {
    __shared__ float partial[WARP][LANES];
    if (slice() == 0) partial[threadIdx.y][lane()] = value;
    __syncthreads();
    value = 0.0f;
    for (int warp = slice(); warp < warps; warp += SLICES) {
        value = kMaximum ? fmaxf(value, partial[warp][lane()]) : value + partial[warp][lane()];
    }
    __syncthreads();
    return over_slices<kMaximum>(value);
}

/// Whether it holds for all of a subcarrier's threads in the block.
DEVICE bool for_all(bool holds, int warps) {
    return over_warps(over_slices(holds ? 0.0f : 1.0f), warps) == 0.0f;
}
