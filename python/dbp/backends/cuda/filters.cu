// SPDX-License-Identifier: GPL-3.0-or-later
//
// The kernels that invert. They are compiled for up to SLICES * COLUMNS users. Arrays that come
// with no steps are contiguous, and flags are 1 where float32 did not do.
#include "solver.cuh"

// The bits of `options`
#define WEIGHTED 1
#define BALANCED 2
#define WITH_GAINS 4

/// As Backend.invert: gram[U(U+1)/2,N] -> out[U,U,N], beta[N], flags[N].
SOLVER invert(const float2* __restrict__ gram, float kappa, float gain,
              const float* __restrict__ weights, float* __restrict__ gains, int options,
              float2* __restrict__ out, float* __restrict__ beta, unsigned char* __restrict__ flags,
              int users, Index length) {
    __shared__ float factors[MOST_USERS][LANES];
    const Index n = subcarrier();
    const bool active = n < length;
    Row a;
    EACH_COLUMN a[m] = gram_entry(gram, length, column(m), active, users);
    const Inverse inverse = invert_rows(a, kappa, users, users);
    const Column own = column_of(inverse, kappa);
    Weighed weighed = {1.0f, 1.0f, true};
    float norm = 1.0f;
    if (gain != 0.0f) {
        const float weight = active && options & WEIGHTED ? weights[row() * length + n] : 1.0f;
        weighed = weigh(own, weight, options & WEIGHTED, users);
        norm = sqrtf(weighed.energy) * sqrtf(inverse.scale) / gain;
    }
    if (slice() == 0) factors[row()][lane()] = weighed.weight / norm * inverse.scale;
    if (active && slice() == 0) {
        if (options & WITH_GAINS) gains[row() * length + n] = own.heard * weighed.weight / norm;
        if (row() == 0) beta[n] = norm;
    }
    __syncthreads();
    bool good = inverse.good && weighed.good;
    EACH_COLUMN if (active && column(m) < users) {
        const float2 value = scaled(a[m], factors[column(m)][lane()]);
        good = good && is_finite(value);
        // As the adjoint, so that whitening applies the rows: their residual is the smaller one.
        out[(column(m) * users + row()) * length + n] = conjugated(value);
    }
    good = for_all(good, users);
    if (active && slice() == 0 && row() == 0) flags[n] = !good;
}

/// The sum over the rows of values[user], for this row's user.
DEVICE float column_sum(const float (&values)[COLUMNS], int users) {
    __shared__ float all[MOST_USERS][MOST_USERS + 1][LANES];
    EACH_COLUMN all[row()][column(m)][lane()] = values[m];
    __syncthreads();
    float sum = 0.0f;
    for (int b = slice(); b < users; b += SLICES) sum += all[b][row()][lane()];
    __syncthreads();
    return over_slices(sum);
}

/// With fewer antennas than users, the inverse of Hᵀ conj(H) + kappa I is turned into the filter
/// itself, which has a row for each antenna.
DEVICE Column narrow_filter(Row& a, const float2* h, Index h_user, Index h_antenna, int antennas,
                            bool active, int users) {
    Row q = {};
#pragma unroll 1
    for (int u = 0; u < users; ++u) {
        float2 sum = zero();
        EACH_COLUMN if (active && column(m) < antennas) {
            add_product(sum, a[m], h[u * h_user + column(m) * h_antenna]);
        }
        sum = make_float2(over_slices(sum.x), -over_slices(sum.y));
        EACH_COLUMN if (column(m) == u) q[m] = sum;
    }
    float norms[COLUMNS], heard[COLUMNS];
    EACH_COLUMN {
        const bool there = active && row() < antennas && column(m) < users;
        const float2 entry = there ? h[column(m) * h_user + row() * h_antenna] : zero();
        a[m] = q[m];
        norms[m] = squared(q[m]);
        heard[m] = entry.x * q[m].x - entry.y * q[m].y;
    }
    const float norm = column_sum(norms, users);
    return {norm, 0.0f, column_sum(heard, users)};
}

/// A block serves `share` subcarriers of each of its groups, where blockIdx.z says. This gives one
/// of them, or no less than `length` if there is none.
DEVICE Index member(int place, int group, int share, Index length) {
    place += blockIdx.z * share;
    return place < group ? subcarrier() * group + place : length;
}

/// A whole Wiener filter in one pass, with blockIdx.y as the cluster. filters[C,4] holds each one's
/// first antenna, antennas, kappa and gain. Z blocks share a group's subcarriers.
/// h[U,B,G], s[K,U,N], weights[C,U,G] -> out[K,B,N], gains[C,U,G], beta[C,G], flags[Z,C,G].
SOLVER fused(const float2* __restrict__ h, Index h_user, Index h_antenna,
             const float2* __restrict__ s, Index s_symbol, Index s_user,
             const float* __restrict__ filters, const float* __restrict__ weights,
             float* __restrict__ gains, int options, float2* __restrict__ out, Index out_symbol,
             Index out_antenna, float* __restrict__ beta, unsigned char* __restrict__ flags,
             int clusters, int users, int symbols, int group, int share, Index groups,
             Index length) {
    __shared__ Vectors staged;
    const Index g = subcarrier(), user_place = (blockIdx.y * users + row()) * groups + g;
    const float* filter = filters + 4 * blockIdx.y;
    const int first = (int)filter[0], antennas = (int)filter[1];
    const bool active = g < groups, narrow = antennas < users;
    h += first * h_antenna + g;

    Row a;
    form_gram(a, staged, h + row() * (narrow ? h_antenna : h_user), narrow ? h_user : h_antenna,
              narrow ? users : antennas, active && row() < antennas, users);
    const Inverse inverse = invert_rows(a, filter[2], narrow ? antennas : users, users);
    const Column own = narrow ? narrow_filter(a, h, h_user, h_antenna, antennas, active, users)
                              : column_of(inverse, filter[2]);
    const float weight = active && options & WEIGHTED ? weights[user_place] : 1.0f;
    const Weighed weighed = weigh(own, weight, options & BALANCED, users);
    const float size = sqrtf(weighed.energy) / filter[3];
    const float norm = size * (narrow ? inverse.scale : sqrtf(inverse.scale));
    const float factor = weighed.weight / (narrow ? size : norm);
    bool good = inverse.good && weighed.good && is_finite(norm) && norm > 0.0f;
    good = good && !(narrow && weighed.energy < SMALLEST_ENERGY);
    if (active && slice() == 0 && blockIdx.z == 0) {
        if (options & WITH_GAINS) gains[user_place] = own.heard * factor;
        if (row() == 0) beta[blockIdx.y * groups + g] = norm;
    }

    const float on_symbols = narrow ? factor : factor * inverse.scale;
    for (int done = 0, items = symbols * share; done < items; done += SLICES) {
        const int k = (done + slice()) / share;
        const Index n = member((done + slice()) % share, group, share, length);
        const bool sent = k < symbols && n < length;
        staged[slice()][row()][lane()] =
            sent ? scaled(s[k * s_symbol + row() * s_user + n], on_symbols) : zero();
        __syncthreads();
        const float2 z = times_staged(a, staged, fewer(items - done, SLICES), users);
        __syncthreads();
        staged[slice()][row()][lane()] = z;
        __syncthreads();
        for (int b = row(); b < antennas && sent; b += users) {
            float2 x = narrow ? z : zero();
#pragma unroll 2
            for (int u = 0; u < (narrow ? 0 : users); ++u) {
                add_product(x, staged[slice()][u][lane()],
                            conjugated(h[u * h_user + b * h_antenna]));
            }
            out[k * out_symbol + (first + b) * out_antenna + n] = x;
            good = good && is_finite(x);
        }
        __syncthreads();
    }
    good = for_all(good, users);
    if (active && slice() == 0 && row() == 0) {
        flags[(blockIdx.z * clusters + blockIdx.y) * groups + g] = !good;
    }
}

/// The uplink, for clusters with no fewer antennas than users. A block takes them in turn, and adds
/// up their unbiased estimates times their SINRs. `filters` is as above, with the regularisers.
/// h[U,B,G], y[K,B,N] -> out[K,U,N], sinr[U,N], flags[N].
SOLVER equalize(const float2* __restrict__ h, Index h_user, Index h_antenna,
                const float2* __restrict__ y, Index y_symbol, Index y_antenna,
                const float* __restrict__ filters, int clusters, float kappa, int averaged,
                float2* __restrict__ out, float* __restrict__ sinr,
                unsigned char* __restrict__ flags, int users, int symbols, int group, int share,
                Index groups, Index length) {
    __shared__ Vectors staged;
    const bool active = subcarrier() < groups;
    bool good = true;
    float total = 0.0f;
    for (int cluster = 0; cluster < clusters; ++cluster, filters += 4) {
        const int first = (int)filters[0], antennas = (int)filters[1];
        const float2* own = h + row() * h_user + first * h_antenna + subcarrier();
        Row a;
        form_gram(a, staged, own, h_antenna, antennas, active, users);
        const Inverse inverse = invert_rows(a, filters[2], users, users);
        const float regulariser = filters[2] * inverse.scale;
        const float gain = 1.0f - regulariser * inverse.own;
        const float weight = fminf(gain / (kappa * inverse.scale * inverse.own), LARGEST_SINR);
        good = good && inverse.good && weight > 0.0f;
        good = good && regulariser * inverse.error < LARGEST_GROWTH * gain;
        total += weight;
        const float last = averaged && cluster == clusters - 1 ? 1.0f / total : 1.0f;
        for (int done = 0, items = symbols * share; done < items; done += SLICES) {
            const int k = (done + slice()) / share;
            const Index n = member((done + slice()) % share, group, share, length);
            const bool heard = k < symbols && n < length;
            // The uplink's Gram matrix is the conjugate of this one, so all is conjugated.
            float2 matched = zero();
#pragma unroll 2
            for (int b = 0; b < (heard ? antennas : 0); ++b) {
                const float2 sample = y[k * y_symbol + (first + b) * y_antenna + n];
                add_product(matched, own[b * h_antenna], conjugated(sample));
            }
            staged[slice()][row()][lane()] = scaled(matched, inverse.scale);
            __syncthreads();
            const float2 found = times_staged(a, staged, fewer(items - done, SLICES), users);
            const float2 part = scaled(conjugated(found), weight / gain);
            __syncthreads();
            if (heard) {
                float2& sum = out[((Index)k * users + row()) * length + n];
                sum = scaled(cluster == 0 ? part : added(sum, part), last);
                good = good && is_finite(sum);
            }
        }
    }
    good = for_all(good, users);
    for (int place = slice(); place < share; place += SLICES) {
        const Index n = member(place, group, share, length);
        if (n >= length) return;
        sinr[row() * length + n] = total;
        if (row() == 0) flags[n] = !good;
    }
}
