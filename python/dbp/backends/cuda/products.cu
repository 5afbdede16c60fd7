// SPDX-License-Identifier: GPL-3.0-or-later
//
// out[k,b] = sum over u < USERS of z[k,u] h[u,b], with h conjugated or not. The three uses differ
// in how many columns b a thread takes: the fewer columns there are, the more threads they need.
#include "common.cuh"

#define WARPS 4

// With `guard`, a result that is not finite sets flags[n]. z_step is 0 for a z of one subcarrier.
#define PRODUCT_PARAMETERS                                                                        \
    const float2 *__restrict__ h, Index h_outer, Index h_inner, const float2 *__restrict__ z,     \
        Index z_outer, Index z_inner, Index z_step, float2 *__restrict__ out, Index out_outer,    \
        Index out_inner, unsigned char *flags, int symbols, int columns, Index length, int group, \
        int conjugate, int guard
#define PRODUCT_ARGUMENTS                                                                        \
    h, h_outer, h_inner, z, z_outer, z_inner, z_step, out, out_outer, out_inner, flags, symbols, \
        columns, length, group, conjugate, guard

template <int kColumns>
__device__ __forceinline__ void product(PRODUCT_PARAMETERS) {
    const Index n = (Index)blockIdx.x * WARP + threadIdx.x;
    const int first_b = (blockIdx.y * WARPS + threadIdx.y) * kColumns;
    const int first_k = blockIdx.z * SYMBOL_TILE;
    if (n >= length || first_b >= columns) return;
    h += first_b * h_inner + n / group;
    z += first_k * z_outer + n * z_step;

    float2 sums[SYMBOL_TILE][kColumns] = {};
#pragma unroll 2
    for (int u = 0; u < USERS; ++u) {
        float2 right[kColumns];
#pragma unroll
        for (int b = 0; b < kColumns; ++b) {
            right[b] = first_b + b < columns ? h[u * h_outer + b * h_inner] : zero();
            if (conjugate) right[b].y = -right[b].y;
        }
#pragma unroll
        for (int k = 0; k < SYMBOL_TILE; ++k) {
            const float2 left = first_k + k < symbols ? z[k * z_outer + u * z_inner] : zero();
#pragma unroll
            for (int b = 0; b < kColumns; ++b) add_product(sums[k][b], left, right[b]);
        }
    }
    bool finite = true;
#pragma unroll
    for (int k = 0; k < SYMBOL_TILE; ++k) {
#pragma unroll
        for (int b = 0; b < kColumns; ++b) {
            if (first_k + k < symbols && first_b + b < columns) {
                out[(first_k + k) * out_outer + (first_b + b) * out_inner + n] = sums[k][b];
                finite = finite && is_finite(sums[k][b]);
            }
        }
    }
    if (guard && !finite) flags[n] = 1;
}

extern "C" __global__ void __launch_bounds__(WARP* WARPS) matched_filter(PRODUCT_PARAMETERS) {
    product<4>(PRODUCT_ARGUMENTS);
}

extern "C" __global__ void __launch_bounds__(WARP* WARPS) estimate(PRODUCT_PARAMETERS) {
    product<2>(PRODUCT_ARGUMENTS);
}

extern "C" __global__ void __launch_bounds__(WARP* WARPS) whiten(PRODUCT_PARAMETERS) {
    product<1>(PRODUCT_ARGUMENTS);
}

/// Zeroes the flagged subcarriers of out[symbols,columns,N], with no round trip to the host.
extern "C" __global__ void blank(float2* out, Index out_outer, Index out_inner,
                                 const unsigned char* flags, int symbols, int columns,
                                 Index length) {
    const Index n = (Index)blockIdx.x * WARP + threadIdx.x;
    if (n >= length || !flags[n]) return;
    for (int k = 0; k < symbols; ++k) {
        for (int b = threadIdx.y; b < columns; b += WARPS)
            out[k * out_outer + b * out_inner + n] = zero();
    }
}
