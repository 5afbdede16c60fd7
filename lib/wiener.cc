// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "wiener.cc"
#include <hwy/foreach_target.h>

#include <optional>

#include "uplink-inl.h"
#include "whitener-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// One thread's Wiener filters. A cluster's strip stays in cache from the Gram to the output.
class WienerStrips {
public:
    /// The entries that each tile of a strip takes.
    static size_t tile_size(size_t users, size_t symbols, size_t widest) {
        return Workspace::size(users, widest) + 2 * Workspace::size(symbols, users) +
               Workspace::size(triangle(std::min(users, widest)), 1);
    }

    static size_t size(size_t users, size_t symbols, size_t widest, size_t width) {
        const size_t order = std::min(users, widest);
        return width * tile_size(users, symbols, widest) + Workspace::size(order, users) + users +
               Inverse::size(order);
    }

    WienerStrips(Workspace& space, const Channel& h, const Input& s, const Output& out,
                 size_t widest, size_t width)
        : h_(h),
          s_(s),
          out_(out),
          users_(h.outer),
          symbols_(s.outer),
          channel_(space.take(users_, widest, width)),
          packed_s_(space.take(symbols_, users_, width)),
          z_(space.take(symbols_, users_, width)),
          lower_(space.take(triangle(std::min(users_, widest)), 1, width)),
          by_antenna_(space.take(std::min(users_, widest), users_)),
          columns_(space, users_),
          inverse_(space, std::min(users_, widest)) {}

    HWY_FLATTEN void run(Strip strip, const std::vector<Cluster>& clusters, float* beta,
                         uint8_t* flags, Equalizer* equalizer) {
        if (equalizer) equalizer->begin(strip);
        pack(s_, 0, users_, strip, packed_s_);
        Real symbol_energy[kMostTiles];
        for (size_t t = 0; t < strip.tiles; ++t)
            symbol_energy[t] = energy_of(packed_s_[t], symbols_, users_);
        const auto hear = [&](Stack chunk, size_t from, size_t count) HWY_ATTR {
            if (equalizer)
                equalizer->add(from, count, strip, [&](size_t t) HWY_ATTR { return chunk[t]; });
        };
        size_t first = 0;
        for (const Cluster& cluster : clusters) {
            const bool wide = cluster.antennas >= users_;
            Stack channel = channel_;
            if (wide) {
                channel =
                    pack_and_gram(h_, first, cluster.antennas, strip, channel_, true, lower_, hear);
            } else {
                pack(h_, first, cluster.antennas, strip, channel_);
            }
            Mask good[kMostTiles];
            for (size_t t = 0; t < strip.tiles; ++t) {
                const Span span = strip[t];
                columns_.load(cluster, h_.length, span);
                if (equalizer) equalizer->solve(t, lower_[t].data, inverse_);
                const Real norm = wide ? whiten(cluster, t) : form_filter(cluster, t);
                columns_.store_gains(cluster, h_.length, span);
                good[t] = hn::And(hn::And(good_, modest(symbol_energy[t], cluster.gain)),
                                  hn::IsFinite(norm));
                store_floats(hn::IfThenElseZero(good[t], norm), beta + span.first, span.count);
            }
            // The next cluster's first antennas, or else the next strip's. Tiles are there already.
            const size_t end = first + cluster.antennas;
            Fetcher ahead = h_.tiles         ? Fetcher(s_, 0, users_, strip.next(h_.length))
                            : end < h_.inner ? Fetcher(h_, end, kChunk, strip)
                                             : Fetcher(h_, 0, 2 * kChunk, strip.next(h_.length));
            for (size_t done = 0; done < cluster.antennas; done += kEmit) {
                const size_t count = std::min(kEmit, cluster.antennas - done);
                for (size_t t = 0; t < strip.tiles; ++t) {
                    emit_matched<false>(z_[t], Transposed{channel[t].from(0, done)}, users_,
                                        first + done, count, strip[t], out_, ahead);
                }
            }
            for (size_t t = 0; t < strip.tiles; ++t)
                flag_and_blank(good[t], strip[t], flags, out_, first, cluster.antennas);
            first += cluster.antennas;
            beta += h_.length;
            flags += h_.length;
        }
        if (equalizer) equalizer->finish(strip);
    }

private:
    /// z = (H Hᴴ + kappa I)⁻¹ s / beta. Returns beta.
    Real whiten(const Cluster& cluster, size_t t) {
        const Whitener found = solve_whitener(cluster, lower_[t].data, users_, inverse_, columns_);
        good_ = found.good;
        const Tile z = z_[t];
        product(packed_s_[t], symbols_, Transposed{inverse_.full}, users_, users_,
                [&](size_t k, size_t u, Entry sum)
                    HWY_ATTR { z(k, u) = scaled(sum, found.factor); });
        return found.beta;
    }

    /// With fewer antennas than users: H becomes H (Hᴴ H + kappa I)⁻¹, and z = s / beta.
    Real form_filter(const Cluster& cluster, size_t t) {
        const size_t antennas = cluster.antennas;
        const Tile channel = channel_[t];
        for (size_t u = 0; u < users_; ++u) {
            for (size_t b = 0; b < antennas; ++b) by_antenna_(b, u) = channel(u, b);
        }
        clear(lower_[t].data, triangle(antennas));
        Fetcher idle;
        add_gram(by_antenna_, antennas, users_, lower_[t].data, idle);
        inverse_.solve(lower_[t].data, antennas, cluster.kappa, nullptr);
        for (size_t u = 0; u < users_; ++u) {
            for (size_t b = 0; b < antennas; ++b) by_antenna_(b, u) = conj(by_antenna_(b, u));
        }
        Real energy = hn::Zero(kFloats);
        product(inverse_.full, antennas, Transposed{by_antenna_}, users_, antennas,
                [&](size_t b, size_t u, Entry sum) HWY_ATTR { channel(u, b) = sum; });
        good_ = inverse_.good;
        if (cluster.gains || cluster.balanced) measure_columns(cluster, channel);
        if (cluster.weights) columns_.weigh(channel, antennas);
        for (size_t b = 0; b < antennas; ++b) {
            for (size_t u = 0; u < users_; ++u) energy = hn::Add(energy, squared(channel(u, b)));
        }
        good_ =
            hn::And(good_, hn::And(hn::Gt(energy, splat(kSmallestEnergy)), hn::IsFinite(energy)));
        const Real norm = hn::Div(hn::Sqrt(energy), splat(cluster.gain));
        const Real factor = hn::Div(splat(1), norm);
        if (cluster.gains) columns_.finish_gains(cluster, factor);
        for (size_t k = 0; k < symbols_; ++k) {
            for (size_t u = 0; u < users_; ++u) z_[t](k, u) = scaled(packed_s_[t](k, u), factor);
        }
        return hn::Mul(norm, inverse_.scale);
    }

    /// Each user's response to `filter`, and for a balanced cluster its weight.
    void measure_columns(const Cluster& cluster, Tile filter) {
        for (size_t u = 0; u < users_; ++u) {
            Real response = hn::Zero(kFloats), norm = response;
            for (size_t b = 0; b < cluster.antennas; ++b) {
                const Entry own = filter(u, b), conjugate = by_antenna_(b, u);
                response =
                    hn::MulAdd(own.re, conjugate.re, hn::NegMulAdd(own.im, conjugate.im, response));
                norm = hn::Add(norm, squared(own));
            }
            columns_.entries[u].im = response;
            if (!cluster.balanced) continue;
            good_ = hn::And(good_, hn::Gt(norm, splat(kSmallestEnergy)));
            columns_.entries[u].re = hn::Div(columns_.entries[u].re, hn::Sqrt(norm));
        }
    }

    const Channel h_;
    const Input s_;
    const Output out_;
    const size_t users_, symbols_;
    const Stack channel_, packed_s_, z_, lower_;
    const Tile by_antenna_;
    Columns columns_;
    Inverse inverse_;
    Mask good_;
};

void wiener_tiles(Channel h, Input s, const std::vector<Cluster>& clusters, Output out, float* beta,
                  uint8_t* flags, const Uplink* uplink) {
    size_t widest = 0;
    for (const Cluster& cluster : clusters) widest = std::max(widest, cluster.antennas);
    const size_t width = strip_width(h, WienerStrips::tile_size(h.outer, s.outer, widest));
    const size_t cost = (h.outer + s.outer) * h.outer * h.inner * h.length;
    parallel(Strip::count(h.length, width), cost, [&](Claims& claims) HWY_ATTR {
        Workspace space(WienerStrips::size(h.outer, s.outer, widest, width) +
                        (uplink ? Equalizer::size(h.outer, uplink->y.outer, width) : 0));
        std::optional<Equalizer> equalizer;
        if (uplink) equalizer.emplace(space, *uplink, width);
        WienerStrips strips(space, h, s, out, widest, width);
        for (size_t index; claims.next(index);)
            strips.run(Strip(index, width, h.length), clusters, beta, flags,
                       uplink ? &*equalizer : nullptr);
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(wiener_tiles);

void wiener(Channel h, Input s, const std::vector<Cluster>& clusters, Output out, float* beta,
            uint8_t* flags, const Uplink* uplink) {
    require_downlink(h, s, clusters, 1, out);
    for (const Cluster& cluster : clusters) {
        if (h.tiles) require_wide(h, cluster.antennas);
        if (uplink) require_uplink(h, cluster.antennas, 1, *uplink);
    }
    HWY_DYNAMIC_DISPATCH(wiener_tiles)(h, s, clusters, out, beta, flags, uplink);
}

void wiener(Input h, Input s, const std::vector<Cluster>& clusters, Output out, float* beta,
            uint8_t* flags) {
    wiener(h, s, clusters, out, beta, flags, nullptr);
}

void duplex(Input h, Input s, const std::vector<Cluster>& clusters, Output out, float* beta,
            uint8_t* flags, const Uplink& uplink) {
    wiener(h, s, clusters, out, beta, flags, &uplink);
}

}  // namespace gr::dbp
#endif
