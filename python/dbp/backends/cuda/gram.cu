// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.cuh"

#define TILE 4   // a block takes TILE x TILE entries of the triangle
#define PARTS 8  // and splits the antennas over this many warps

/// The lower triangle of H Hᴴ: h[U,antennas,N] -> out[U(U+1)/2,N].
/// The tiles run along blockIdx.x, so that blocks that read the same subcarriers run together.
KERNEL(WARP* PARTS)
gram(const float2* __restrict__ h, Index user_step, Index antenna_step, float2* __restrict__ out,
     int users, int antennas, Index length) {
    __shared__ float2 partial[PARTS][TILE * TILE][WARP];
    int tile_row = 0;
    while (triangle(tile_row + 1) <= (int)blockIdx.x) ++tile_row;
    const int first_i = TILE * tile_row, first_j = TILE * (blockIdx.x - triangle(tile_row));
    const Index n = (Index)blockIdx.y * WARP + threadIdx.x;

    float2 sums[TILE][TILE] = {};
    for (int b = threadIdx.y; b < antennas && n < length; b += PARTS) {
        const float2* column = h + b * antenna_step + n;
        float2 right[TILE];
#pragma unroll
        for (int j = 0; j < TILE; ++j) {
            right[j] = first_j + j < users ? conjugated(column[(first_j + j) * user_step]) : zero();
        }
#pragma unroll
        for (int i = 0; i < TILE; ++i) {
            const float2 left = first_i + i < users ? column[(first_i + i) * user_step] : zero();
#pragma unroll
            for (int j = 0; j < TILE; ++j) add_product(sums[i][j], left, right[j]);
        }
    }
#pragma unroll
    for (int entry = 0; entry < TILE * TILE; ++entry) {
        partial[threadIdx.y][entry][threadIdx.x] = sums[entry / TILE][entry % TILE];
    }
    __syncthreads();
    for (int entry = threadIdx.y; entry < TILE * TILE; entry += PARTS) {
        const int i = first_i + entry / TILE, j = first_j + entry % TILE;
        float2 sum = zero();
#pragma unroll
        for (int part = 0; part < PARTS; ++part) {
            sum.x += partial[part][entry][threadIdx.x].x;
            sum.y += partial[part][entry][threadIdx.x].y;
        }
        if (n < length && i < users && j <= i) out[(triangle(i) + j) * length + n] = sum;
    }
}
