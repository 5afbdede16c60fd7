// SPDX-License-Identifier: GPL-3.0-or-later
#include "common.cuh"

/// The sum of the first `terms` arrays, each of `size` entries. `out` may be the first of them.
KERNEL(FLAT)
add(const float2* a, const float2* b, const float2* c, const float2* d, const float2* e,
    const float2* f, const float2* g, const float2* h, int terms, float2* out, Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    const float2* const others[] = {b, c, d, e, f, g, h};
    float2 sum = a[i];
#pragma unroll
    for (int term = 1; term < 8; ++term) {
        if (term < terms) sum = added(sum, others[term - 1][i]);
    }
    out[i] = sum;
}

/// values[A,rows,length] -> out[A,length], in double precision, whose range holds every square.
KERNEL(FLAT)
energy(const float2* __restrict__ values, Index outer, Index inner, double* __restrict__ out,
       int rows, Index length, Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    values += i / length * outer + i % length;
    double sum = 0.0;
    for (int row = 0; row < rows; ++row) {
        const double x = values[row * inner].x, y = values[row * inner].y;
        sum += x * x + y * y;
    }
    out[i] = sum;
}

/// values[A,rows,length] -> out[A,rows,groups]. The last group may be smaller.
KERNEL(FLAT)
average(const float2* __restrict__ values, Index outer, Index inner, float2* __restrict__ out,
        Index out_outer, Index out_inner, int rows, Index length, int group, Index groups,
        Index size) {
    const Index i = flat_index();
    if (i >= size) return;
    const Index a = i / groups / rows, row = i / groups % rows, first = i % groups * group;
    const int count = length - first < group ? (int)(length - first) : group;
    float2 sum = zero();
    for (int n = 0; n < count; ++n) sum = added(sum, values[a * outer + row * inner + first + n]);
    out[a * out_outer + row * out_inner + i % groups] = scaled(sum, 1.0f / count);
}
