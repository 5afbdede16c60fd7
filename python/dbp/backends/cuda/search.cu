// SPDX-License-Identifier: GPL-3.0-or-later
//
// The twin of lib/search.cc, which has the maths. A warp has one user.
#include "solver.cuh"

#define FAINTEST_GAIN 1e-12f
#define SMALLEST_SHARE 1e-20f

typedef float Values[MOST_USERS][LANES];

/// Lets every row read this row's value. Every thread of the block must make this call.
DEVICE void publish(Values& values, float own) {
    __syncthreads();
    if (slice() == 0) values[row()][lane()] = own;
    __syncthreads();
}

struct Searcher {
    int users;
    float noise, least;
    bool good;
    float squares[COLUMNS];  // of the inverse, beside its diagonal
    float scale, power, own;

    DEVICE float shared_out(float part) {
        const float total = over_warps(part, users);
        good = good && is_finite(total) && total > SMALLEST_ENERGY;
        return fmaxf(part / total, SMALLEST_SHARE);
    }

    /// This user's interference and noise: in the downlink, or in the dual uplink.
    DEVICE float disturbance(Values& values, float share, bool dual) {
        publish(values, share / (dual ? scale * scale : power));
        float sum = 0.0f;
        EACH_COLUMN if (column(m) < users) sum += squares[m] * values[column(m)][lane()];
        return over_slices(sum) / (dual ? power : scale * scale) + noise;
    }

    DEVICE float2 scaled_entry(const Values& scales, const float2* gram, Index length, int m) {
        const float factor = column(m) < users ? scale * scales[column(m)][lane()] : 0.0f;
        return scaled(gram_entry(gram, length, column(m), subcarrier() < length, users), factor);
    }

    DEVICE void form_beams(Values& scales, const float2* gram, Index length, float weight) {
        scale = sqrtf(fmaxf(shared_out(weight) / noise, least));
        publish(scales, scale);
        Row a;
        EACH_COLUMN a[m] = scaled_entry(scales, gram, length, m);
        const Inverse inverse = invert_rows(a, 1.0f, users, users);
        float response = 0.0f, beside = 0.0f;
        EACH_COLUMN {
            const float2 entry = scaled_entry(scales, gram, length, m);
            const float2 value = column(m) < users ? scaled(a[m], inverse.scale) : zero();
            response += entry.x * value.x + entry.y * value.y;
            beside += squares[m] = column(m) == row() ? 0.0f : squared(value);
        }
        response = over_slices(response);
        const float whole = inverse.own * inverse.scale * response;
        power = whole - over_slices(beside);
        good = good && inverse.good && power * LARGEST_GROWTH > fabsf(whole);
        own = response / (scale * scale) * (response / power);
    }
};

/// gram[U(U+1)/2,N] and noise[N] -> scales[U,N], shares[U,N] and flags[N].
SOLVER search(const float2* __restrict__ gram, const double* __restrict__ noise, int sum_rate,
              int steps, int levelling_steps, float least_scaled_gain, float crowded,
              float slighted, double* __restrict__ scales, double* __restrict__ shares,
              unsigned char* __restrict__ flags, int users, Index length) {
    __shared__ Values values;
    const bool active = subcarrier() < length;
    const float gain = gram_entry(gram, length, row(), active, users).x;
    Searcher user = {users, active ? (float)noise[subcarrier()] : 1.0f, least_scaled_gain / gain,
                     gain > FAINTEST_GAIN};
    float share = 1.0f / users, weight = share, sinr = 0.0f;
    // The sum rate's search has its first beams before its first step.
    for (int step = -sum_rate; step < steps; ++step) {
        user.form_beams(values, gram, length, weight);
        if (sum_rate && step >= 0) share = user.shared_out((1.0f + sinr) * user.power);
        const float rest = user.disturbance(values, share, !sum_rate);
        sinr = share * user.own / rest;
        weight = sum_rate ? sinr / (1.0f + sinr) / rest : share = user.shared_out(rest / user.own);
    }
    for (int step = 0; !sum_rate && step < levelling_steps; ++step) {
        share = sqrtf(share * user.shared_out(user.disturbance(values, share, false) / user.own));
    }
    share = user.shared_out(share);
    const float mean = over_warps(share * user.disturbance(values, share, false), users);
    const float strongest = over_warps(gain > 0.999f ? share : 0.0f, users);
    const bool sure = !sum_rate || (mean <= crowded * user.noise && strongest >= slighted / users);
    const bool good = for_all(user.good && sure && is_finite(share), users);
    if (!active || slice() != 0) return;
    scales[row() * length + subcarrier()] = user.scale;
    shares[row() * length + subcarrier()] = share;
    if (row() == 0) flags[subcarrier()] = !good;
}
