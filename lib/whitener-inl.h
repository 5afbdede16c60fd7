// SPDX-License-Identifier: GPL-3.0-or-later
//
// The whitener of a cluster that has no fewer antennas than there are users.
// Highway includes this once for each instruction set.
#if defined(GR_DBP_WHITENER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef GR_DBP_WHITENER_INL_H
#undef GR_DBP_WHITENER_INL_H
#else
#define GR_DBP_WHITENER_INL_H
#endif

#include "inverse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

// Keeps z finite for all symbols that are modest.
constexpr float kLargestFactor = 1e16f;

/// The filter has the norm `gain`, so such symbols cannot give a large output.
HWY_INLINE Mask modest(Real symbol_energy, float gain) {
    return hn::Lt(hn::Mul(symbol_energy, splat(1 + gain * gain)), splat(1 / kSmallestEnergy));
}

/// Each user's weight and gain in one cluster's filter.
class Columns {
public:
    Columns(Workspace& space, size_t users) : entries(space.take(users)), users_(users) {}

    void load(const Cluster& cluster, size_t length, Span span) {
        for (size_t u = 0; cluster.weights && u < users_; ++u)
            entries[u].re = load_floats(cluster.weights + u * length + span.first, span.count);
    }

    void store_gains(const Cluster& cluster, size_t length, Span span) const {
        for (size_t u = 0; cluster.gains && u < users_; ++u)
            store_floats(entries[u].im, cluster.gains + u * length + span.first, span.count);
    }

    void weigh(Tile by_user, size_t count) const {
        for (size_t u = 0; u < users_; ++u) {
            for (size_t j = 0; j < count; ++j) by_user(u, j) = scaled(by_user(u, j), entries[u].re);
        }
    }

    /// Turns the users' responses into their gains.
    void finish_gains(const Cluster& cluster, Real factor) {
        for (size_t u = 0; u < users_; ++u) {
            const Real weighted = cluster.weights ? hn::Mul(entries[u].re, factor) : factor;
            entries[u].im = hn::Mul(entries[u].im, weighted);
        }
    }

    Entry* const entries;  ///< re: the weight; im: the gain

private:
    const size_t users_;
};

/// (H Hᴴ + kappa I)⁻¹ / beta is `factor` times the inverse's `full`.
struct Whitener {
    Real beta, factor;
    Mask good;
};

/// It overwrites the Gram matrix's `lower` triangle.
HWY_INLINE Whitener solve_whitener(const Cluster& cluster, Entry* lower, size_t users,
                                   Inverse& inverse, Columns& columns) {
    inverse.solve(lower, users, cluster.kappa, cluster.weights ? columns.entries : nullptr);
    if (cluster.balanced) inverse.balance(columns.entries, users, cluster.kappa);
    const Real beta =
        hn::Div(hn::Mul(hn::Sqrt(inverse.energy), hn::Sqrt(inverse.scale)), splat(cluster.gain));
    const Real factor = hn::Div(inverse.scale, beta);
    if (cluster.gains) {
        for (size_t u = 0; u < users; ++u)
            columns.entries[u].im = inverse.response(u, cluster.kappa);
        columns.finish_gains(cluster, hn::Div(splat(1), beta));
    }
    if (cluster.weights) columns.weigh(inverse.full, users);
    const Mask sound = hn::And(hn::IsFinite(beta), hn::Lt(factor, splat(kLargestFactor)));
    return {beta, factor, hn::And(inverse.good_energy, sound)};
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
