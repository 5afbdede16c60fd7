// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "grouped.cc"
#include <hwy/foreach_target.h>

#include <atomic>
#include <optional>

#include "grouped.h"
#include "uplink-inl.h"
#include "whitener-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// One thread's runs. A cluster's channel is packed, and its Gram matrix inverted, once for each.
class GroupedRuns {
public:
    static size_t size(size_t users, size_t symbols, size_t widest, size_t tiles) {
        return Workspace::size(users, widest) + Workspace::size(triangle(users), 1) +
               2 * tiles * Workspace::size(symbols, users) + users + Inverse::size(users);
    }

    GroupedRuns(Workspace& space, Input h, const Downlink* downlink, size_t symbols, size_t widest,
                size_t tiles)
        : h_(h),
          downlink_(downlink),
          users_(h.outer),
          symbols_(symbols),
          channel_(space.take(users_, widest, 1)),
          lower_(space.take(triangle(users_), 1, 1)),
          packed_s_(space.take(symbols, users_, tiles)),
          z_(space.take(symbols, users_, tiles)),
          columns_(space, users_),
          inverse_(space, users_) {}

    /// False if float32 did not do for the downlink.
    HWY_FLATTEN bool run(const GroupRun& run, const std::vector<Cluster>& clusters,
                         Equalizer* equalizer) {
        const Strip strip = run.subcarriers;
        if (equalizer) equalizer->begin(strip);
        bool good = !downlink_ || pack_symbols(strip, clusters);
        size_t first = 0, index = 0;
        for (const Cluster& cluster : clusters) {
            pack_and_gram(h_, first, cluster.antennas, run.groups, channel_, downlink_, lower_,
                          [&](Stack chunk, size_t from, size_t count) HWY_ATTR {
                              if (!equalizer) return;
                              equalizer->add(from, count, strip, [&](size_t t) HWY_ATTR {
                                  return SpreadOut<Tile>{chunk[0], run.spread(t)};
                              });
                          });
            if (equalizer) equalizer->solve(run, lower_[0].data, inverse_);
            if (downlink_) good &= whiten(run, cluster, downlink_->beta + index++ * h_.length);
            if (downlink_ && good) emit(run, first, cluster.antennas);
            first += cluster.antennas;
        }
        if (equalizer) equalizer->finish(strip);
        return good;
    }

private:
    bool pack_symbols(Strip strip, const std::vector<Cluster>& clusters) {
        pack(downlink_->s, 0, users_, strip, packed_s_);
        Real energy = hn::Zero(kFloats);
        for (size_t t = 0; t < strip.tiles; ++t)
            energy = hn::Add(energy, energy_of(packed_s_[t], symbols_, users_));
        bool good = true;
        for (const Cluster& cluster : clusters)
            good &= hn::AllTrue(kFloats, modest(energy, cluster.gain));
        return good;
    }

    HWY_NOINLINE HWY_FLATTEN bool whiten(const GroupRun& run, const Cluster& cluster, float* beta) {
        columns_.load(cluster, h_.length, run.groups[0]);
        const Whitener found = solve_whitener(cluster, lower_[0].data, users_, inverse_, columns_);
        run.store(found.beta, beta);
        for (size_t u = 0; u < users_; ++u) {
            if (cluster.gains) run.store(columns_.entries[u].im, cluster.gains + u * h_.length);
            for (size_t v = 0; v < users_; ++v)
                inverse_.full(v, u) = scaled(inverse_.full(v, u), found.factor);
        }
        Fetcher ahead(downlink_->s, 0, users_, run.subcarriers.next(downlink_->s.length));
        for (size_t t = 0; t < run.subcarriers.tiles; ++t) {
            const Tile z = z_[t];
            product(
                packed_s_[t], symbols_, SpreadOut<Transposed>{{inverse_.full}, run.spread(t)},
                users_, users_, [&](size_t k, size_t u, Entry sum) HWY_ATTR { z(k, u) = sum; },
                &ahead);
        }
        return all_of(found.good, run.groups.size);
    }

    void emit(const GroupRun& run, size_t first, size_t antennas) {
        Fetcher ahead(h_, 0, h_.inner, run.groups.next(h_.length));
        for (size_t done = 0; done < antennas; done += kServed) {
            for (size_t t = 0; t < run.subcarriers.tiles; ++t) {
                const SpreadOut<Transposed> channel{{channel_[0].from(0, done)}, run.spread(t)};
                emit_matched<false>(z_[t], channel, users_, first + done,
                                    std::min(kServed, antennas - done), run.subcarriers[t],
                                    downlink_->out, ahead);
            }
        }
    }

    const Input h_;
    const Downlink* const downlink_;
    const size_t users_, symbols_;
    const Stack channel_, lower_, packed_s_, z_;
    Columns columns_;
    Inverse inverse_;
};

bool grouped_runs(Input h, size_t group, const std::vector<Cluster>& clusters,
                  const Downlink* downlink, const Uplink* uplink) {
    const size_t users = h.outer, length = downlink ? downlink->s.length : uplink->y.length;
    const size_t down = downlink ? downlink->s.outer : 0, up = uplink ? uplink->y.outer : 0;
    const size_t runs = GroupRun::count(length, group), tiles = GroupRun::widest(group);
    size_t widest = kChunk;
    for (const Cluster& cluster : clusters)
        widest = std::max(widest, downlink ? cluster.antennas : 0);
    std::atomic<bool> good{true};
    parallel(runs, users * h.inner * ((down + up) * length + users * h.length),
             [&](Claims& claims) HWY_ATTR {
                 Workspace space(GroupedRuns::size(users, down, widest, tiles) +
                                 (uplink ? Equalizer::size(users, up, tiles) : 0));
                 std::optional<Equalizer> equalizer;
                 if (uplink) equalizer.emplace(space, *uplink, tiles);
                 GroupedRuns own(space, h, downlink, down, widest, tiles);
                 for (size_t index; claims.next(index);) {
                     if (!own.run(GroupRun(index, runs, length, group), clusters,
                                  uplink ? &*equalizer : nullptr))
                         good = false;
                 }
             });
    return good;
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(grouped_runs);

bool grouped(Input h, size_t group, const std::vector<Cluster>& clusters, const Downlink* downlink,
             const Uplink* uplink) {
    if (!downlink && !uplink)
        throw std::invalid_argument("there is neither a downlink nor an uplink");
    size_t antennas = 0;
    for (const Cluster& cluster : clusters) {
        require_wide(h, cluster.antennas);
        if (uplink) require_uplink(h, cluster.antennas, group, *uplink);
        antennas += cluster.antennas;
    }
    require_shape("h", h, h.outer, antennas, h.length);
    if (downlink) require_downlink(h, downlink->s, clusters, group, downlink->out);
    if (downlink && uplink)
        require_shape("y", uplink->y, uplink->y.outer, antennas, downlink->s.length);
    return HWY_DYNAMIC_DISPATCH(grouped_runs)(h, group, clusters, downlink, uplink);
}

}  // namespace gr::dbp
#endif
