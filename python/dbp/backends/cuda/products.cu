// SPDX-License-Identifier: GPL-3.0-or-later
//
// out[k,b] = sum over u of z[k,u] h[u,b], with h conjugated or not. A thread takes one column b for
// a tile of symbols k. The fewer columns there are, the smaller a tile must be to fill the card.
#include "common.cuh"

#define WARPS 8
#define WORKERS (WARPS * SLICES)  // for each subcarrier, in one block

// z_step is 0 for a z of one subcarrier. `splits` blocks share the same subcarriers. With `guard`
// there is only one, which zeroes a subcarrier that is not finite, and says so in `flags`.
#define PRODUCT_PARAMETERS                                                                        \
    const float2 *h, Index h_outer, Index h_inner, const float2 *z, Index z_outer, Index z_inner, \
        Index z_step, float2 *out, Index out_outer, Index out_inner, unsigned char *flags,        \
        int symbols, int inner, int columns, Index length, int group, int conjugate, int guard,   \
        int splits
#define PRODUCT_ARGUMENTS                                                                        \
    h, h_outer, h_inner, z, z_outer, z_inner, z_step, out, out_outer, out_inner, flags, symbols, \
        inner, columns, length, group, conjugate, guard, splits

template <int kTile>
DEVICE void product(PRODUCT_PARAMETERS) {
    const Index n = subcarrier();
    const int worker = threadIdx.y * SLICES + slice();
    const int items = n < length ? columns * ((symbols + kTile - 1) / kTile) : 0;
    const float sign = conjugate ? -1.0f : 1.0f;
    bool finite = true;
    for (int item = blockIdx.y * WORKERS + worker; item < items; item += splits * WORKERS) {
        const int b = item % columns, first_k = item / columns * kTile;
        const float2* right = h + b * h_inner + n / group;
        const float2* left = z + first_k * z_outer + n * z_step;
        float2 sums[kTile] = {};
#pragma unroll 2
        for (int u = 0; u < inner; ++u, right += h_outer, left += z_inner) {
            const float2 entry = make_float2(right->x, sign * right->y);
#pragma unroll
            for (int k = 0; k < kTile; ++k) {
                if (first_k + k < symbols) add_product(sums[k], left[k * z_outer], entry);
            }
        }
#pragma unroll
        for (int k = 0; k < kTile; ++k) {
            if (first_k + k < symbols) out[(first_k + k) * out_outer + b * out_inner + n] = sums[k];
            finite = finite && is_finite(sums[k]);
        }
    }
    if (!guard) return;
    finite = for_all(finite, WARPS);
    if (n >= length) return;
    if (worker == 0) flags[n] = !finite;
    for (int k = 0; k < symbols && !finite; ++k) {
        for (int b = worker; b < columns; b += WORKERS)
            out[k * out_outer + b * out_inner + n] = zero();
    }
}

KERNEL(WARP* WARPS) wide_product(PRODUCT_PARAMETERS) { product<8>(PRODUCT_ARGUMENTS); }

KERNEL(WARP* WARPS) narrow_product(PRODUCT_PARAMETERS) { product<2>(PRODUCT_ARGUMENTS); }
