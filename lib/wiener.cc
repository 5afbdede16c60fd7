// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "wiener.cc"
#include <hwy/foreach_target.h>

#include "inverse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

// Keeps z finite for all symbols that run() accepts.
constexpr float kLargestFactor = 1e16f;

/// One thread's Wiener filters. A cluster's tile stays in cache from the Gram to the output.
class WienerTiles {
public:
    static size_t size(size_t users, size_t symbols, size_t widest) {
        const size_t order = std::min(users, widest);
        return Workspace::size(users, widest) + Workspace::size(users, order) + Workspace::size(order, users) +
               2 * Workspace::size(symbols, users) + users + Inverse::size(order);
    }

    WienerTiles(Workspace space, const Input& h, const Input& s, const Output& out, size_t widest)
        : h_(h),
          s_(s),
          out_(out),
          users_(h.outer),
          symbols_(s.outer),
          channel_(space.take(users_, widest)),
          filter_(space.take(users_, std::min(users_, widest))),
 by_antenna_(space.take(std::min(users_, widest), users_)),
          packed_s_(space.take(symbols_, users_)),
          z_(space.take(symbols_, users_)),
          weights_(space.take(users_)),
          inverse_(space, std::min(users_, widest)),
          ahead_(h, sizeof(Entry), std::max(users_, kChunk)) {}

    HWY_FLATTEN void run(size_t tile, const std::vector<Cluster>& clusters, float* beta, uint8_t* flags) {
        const Span span(tile, h_.length);
        ahead_.begin_tile(tile);
        pack_symbols(s_, span, packed_s_);
        Real symbol_energy = hn::Zero(kFloats);
        for (size_t u = 0; u < users_; ++u) {
            for (size_t k = 0; k < symbols_; ++k) symbol_energy = hn::Add(symbol_energy, squared(packed_s_(k, u)));
        }
        size_t first = 0;
        for (const Cluster& cluster : clusters) {
            for (size_t u = 0; cluster.weights && u < users_; ++u) {
                weights_[u].re = load_floats(cluster.weights + u * h_.length + span.first, span.count);
            }
            const bool wide = cluster.antennas >= users_;
            const Real norm = wide ? whiten(cluster, first, span) : form_filter(cluster, first, span);
            emit_matched<false>(z_, wide ? channel_ : filter_, users_, first, cluster.antennas, span, ahead_, out_);
            // The filter has the norm `gain`, so small symbols cannot give a large output.
            const Mask modest = hn::Lt(hn::Mul(symbol_energy, splat(1 + cluster.gain * cluster.gain)), splat(1 / kSmallestEnergy));
            const Mask good = hn::And(hn::And(good_, modest), hn::IsFinite(norm));
            store_floats(hn::IfThenElseZero(good, norm), beta + span.first, span.count);
            flag_and_blank(good, span, flags, out_, first, cluster.antennas);
            first += cluster.antennas;
            beta += h_.length;
            flags += h_.length;
        }
    }

private:
    /// z = (H Hᴴ + kappa I)⁻¹ s / beta. Returns beta.
    Real whiten(const Cluster& cluster, size_t first, Span span) {
        pack_and_gram(h_, first, cluster.antennas, span, channel_, true, ahead_, inverse_.lower);
        inverse_.solve(users_, cluster.kappa, cluster.weights ? weights_ : nullptr, ahead_);
        good_ = inverse_.good_energy;
        const Real beta = hn::Div(hn::Mul(hn::Sqrt(inverse_.energy), hn::Sqrt(inverse_.scale)), splat(cluster.gain));
        const Real factor = hn::Div(inverse_.scale, beta);
        good_ = hn::And(good_, hn::Lt(factor, splat(kLargestFactor)));
        if (cluster.weights) weigh(inverse_.full, users_);
        const Tile z = z_;
        product(packed_s_, symbols_, Transposed{inverse_.full}, users_, users_, ahead_,
                [&](size_t k, size_t u, Entry sum) HWY_ATTR { z(k, u) = scaled(sum, factor); });
        return beta;
    }

    /// With fewer antennas than users: filter = H (Hᴴ H + kappa I)⁻¹ and z = s / beta.
    Real form_filter(const Cluster& cluster, size_t first, Span span) {
        const size_t antennas = cluster.antennas;
        ahead_.reach<sizeof(Entry)>(first + antennas);
        pack(h_, first, antennas, span, channel_);
        clear(inverse_.lower, triangle(antennas));
        pack(h_, first, antennas, span, Transposed{by_antenna_});
 add_gram(by_antenna_, antennas, users_, ahead_, inverse_.lower);
        inverse_.solve(antennas, cluster.kappa, nullptr, ahead_);
        if (cluster.weights) weigh(channel_, antennas);
        Real energy = hn::Zero(kFloats);
        product(channel_, users_, Transposed{inverse_.full}, antennas, antennas, ahead_,
                [&](size_t u, size_t b, Entry sum) HWY_ATTR {
                    filter_(u, b) = sum;
                    energy = hn::Add(energy, squared(sum));
                });
        good_ = hn::And(inverse_.good, hn::And(hn::Gt(energy, splat(kSmallestEnergy)), hn::IsFinite(energy)));
        const Real norm = hn::Div(hn::Sqrt(energy), splat(cluster.gain));
        const Real factor = hn::Div(splat(1), norm);
        for (size_t k = 0; k < symbols_; ++k) {
            for (size_t u = 0; u < users_; ++u) z_(k, u) = scaled(packed_s_(k, u), factor);
        }
        return hn::Mul(norm, inverse_.scale);
    }

    void weigh(Tile by_user, size_t columns) {
        for (size_t u = 0; u < users_; ++u) {
            for (size_t j = 0; j < columns; ++j) by_user(u, j) = scaled(by_user(u, j), weights_[u].re);
        }
    }

    const Input h_, s_;
    const Output out_;
    const size_t users_, symbols_;
    const Tile channel_, filter_, by_antenna_, packed_s_, z_;
    Entry* const weights_;
    Inverse inverse_;
    Prefetcher ahead_;
    Mask good_;
};

void wiener_tiles(Input h, Input s, const std::vector<Cluster>& clusters, Output out, float* beta,
                  uint8_t* flags) {
    size_t widest = 0;
    for (const Cluster& cluster : clusters) widest = std::max(widest, cluster.antennas);
    const size_t cost = (h.outer + s.outer) * h.outer * h.inner * h.length;
    parallel(ceil_div(h.length, kLanes), cost, [&](Claims& claims) HWY_ATTR {
        WienerTiles tiles(Workspace(WienerTiles::size(h.outer, s.outer, widest)), h, s, out, widest);
        for (size_t tile; claims.next(tile);) tiles.run(tile, clusters, beta, flags);
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(wiener_tiles);

void wiener(Input h, Input s, const std::vector<Cluster>& clusters, Output out, float* beta,
            uint8_t* flags) {
    size_t antennas = 0;
    for (const Cluster& cluster : clusters) {
        if (cluster.antennas == 0) throw std::invalid_argument("a cluster has no antennas");
        antennas += cluster.antennas;
    }
    require_shape("h", h, h.outer, antennas, h.length);
    require_shape("s", s, s.outer, h.outer, h.length);
    require_shape("out", out, s.outer, antennas, h.length);
    HWY_DYNAMIC_DISPATCH(wiener_tiles)(h, s, clusters, out, beta, flags);
}

}  // namespace gr::dbp
#endif
