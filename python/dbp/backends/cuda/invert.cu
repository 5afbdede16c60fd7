// SPDX-License-Identifier: GPL-3.0-or-later
#include "solver.cuh"

/// (G + kappa I)⁻¹ / beta: gram[USERS(USERS+1)/2,N] -> out[USERS,USERS,N], beta[N], flags[N].
/// beta is 1 when `gain` is 0.
extern "C" __global__ void __launch_bounds__(LANES* ROWS)
    invert(const float2* __restrict__ gram, float kappa, float gain, float2* __restrict__ out,
           float* __restrict__ beta, unsigned char* __restrict__ flags, Index length) {
    const int user = threadIdx.y;
    const Index n = (Index)blockIdx.x * LANES + threadIdx.x;
    const bool active = n < length && user < USERS;
    float2 row[USERS];
#pragma unroll
    for (int j = 0; j < USERS; ++j) {
        const int entry = j <= user ? triangle(user) + j : triangle(j) + user;
        const float2 value = active ? gram[entry * length + n] : zero();
        row[j] = j <= user ? value : conjugated(value);
    }
    const Solution solution = solve(row, kappa, 1.0f);
    const float norm = gain == 0.0f ? 1.0f : sqrtf(solution.energy) * sqrtf(solution.scale) / gain;
    bool finite = true;
#pragma unroll
    for (int j = 0; j < USERS; ++j) {
        const float2 value = scaled(row[j], solution.scale / norm);
        finite = finite && is_finite(value);
        // As the adjoint, so that whitening applies the rows: their residual is the smaller one.
        if (active) out[(j * USERS + user) * length + n] = conjugated(value);
    }
    finite = over_rows<true>(finite ? 0.0f : 1.0f) == 0.0f;
    if (active && user == 0) {
        beta[n] = norm;
        flags[n] = !(finite && (gain == 0.0f ? solution.good : solution.good_energy));
    }
}
