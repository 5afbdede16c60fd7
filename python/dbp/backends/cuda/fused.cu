// SPDX-License-Identifier: GPL-3.0-or-later
#include "solver.cuh"

#define ANTENNA_TILE 4

/// The fused FD step: Gram, inverse, whitening and matched filter, with blockIdx.y as the cluster.
/// filters[C,4] holds each cluster's first antenna, antennas, kappa and gain.
/// h[USERS,B,N], s[K,USERS,N], weights[C,USERS,N] -> out[K,B,N], beta[C,N], flags[C,N].
extern "C" __global__ void __launch_bounds__(LANES* ROWS)
    fused(const float2* __restrict__ h, Index h_user, Index h_antenna, const float2* __restrict__ s,
          const float* __restrict__ filters, const float* __restrict__ weights, int weighted,
          float2* __restrict__ out, Index out_symbol, Index out_antenna, float* __restrict__ beta,
          unsigned char* __restrict__ flags, int symbols, Index length) {
    static_assert(ANTENNA_TILE <= SYMBOL_TILE, "one buffer stages both");
    __shared__ float2 staged[SYMBOL_TILE][ROWS][LANES];
    const int lane = threadIdx.x, user = threadIdx.y;
    const Index n = (Index)blockIdx.x * LANES + lane;
    const bool active = n < length && user < USERS;
    const float* filter = filters + 4 * blockIdx.y;
    const int first = (int)filter[0], antennas = (int)filter[1];
    const Index channel = first * h_antenna + n;

    float2 row[USERS] = {};
    for (int done = 0; done < antennas; done += ANTENNA_TILE) {
#pragma unroll
        for (int b = 0; b < ANTENNA_TILE; ++b) {
            const bool there = active && done + b < antennas;
            staged[b][user][lane] =
                there ? h[channel + user * h_user + (done + b) * h_antenna] : zero();
        }
        __syncthreads();
#pragma unroll 1
        for (int b = 0; b < ANTENNA_TILE; ++b) {
#pragma unroll
            for (int j = 0; j < USERS; ++j) {
                add_product(row[j], staged[b][user][lane], conjugated(staged[b][j][lane]));
            }
        }
        __syncthreads();
    }

    const float weight =
        weighted && active ? weights[(blockIdx.y * USERS + user) * length + n] : 1.0f;
    const Solution solution = solve(row, filter[2], weight);
    const float norm = sqrtf(solution.energy) * sqrtf(solution.scale) / filter[3];

    bool finite = is_finite(norm);
    for (int first_k = 0; first_k < symbols; first_k += SYMBOL_TILE) {
        const int count = symbols - first_k < SYMBOL_TILE ? symbols - first_k : SYMBOL_TILE;
#pragma unroll 1
        for (int k = 0; k < count; ++k) {
            const Index symbol = (Index)(first_k + k) * USERS + user;
            staged[k][user][lane] = active ? scaled(s[symbol * length + n], weight) : zero();
            __syncthreads();
            float2 z = zero();
#pragma unroll
            for (int j = 0; j < USERS; ++j) add_product(z, row[j], staged[k][j][lane]);
            __syncthreads();
            staged[k][user][lane] = scaled(z, solution.scale / norm);
        }
        __syncthreads();
        for (int b = user; b < antennas && n < length; b += ROWS) {
            float2 x[SYMBOL_TILE] = {};
#pragma unroll 2
            for (int u = 0; u < USERS; ++u) {
                const float2 entry = conjugated(h[channel + u * h_user + b * h_antenna]);
#pragma unroll
                for (int k = 0; k < SYMBOL_TILE; ++k) {
                    if (k < count) add_product(x[k], staged[k][u][lane], entry);
                }
            }
#pragma unroll
            for (int k = 0; k < SYMBOL_TILE; ++k) {
                if (k < count)
                    out[(first_k + k) * out_symbol + (first + b) * out_antenna + n] = x[k];
                finite = finite && is_finite(x[k]);
            }
        }
        __syncthreads();
    }
    finite = over_rows<true>(finite ? 0.0f : 1.0f) == 0.0f;
    if (active && user == 0) {
        beta[blockIdx.y * length + n] = norm;
        flags[blockIdx.y * length + n] = !(finite && solution.good_energy);
    }
}
