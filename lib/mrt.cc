// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mrt.cc"
#include <hwy/foreach_target.h>

#include <atomic>

#include "groups-inl.h"
#include "mrt.h"
#include "whitener-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// One thread's strips or runs.
class MaximumRatio {
public:
    static size_t size(const Input& h, size_t symbols, size_t h_tiles, size_t z_tiles) {
        return h_tiles * Workspace::size(h.outer, h.inner) +
               z_tiles * Workspace::size(symbols, h.outer) + h.outer;
    }

    MaximumRatio(Input h, Input s, float gain, Output out, float* beta, float* gains,
                 size_t h_tiles, size_t z_tiles)
        : h_(h),
          s_(s),
          gain_(gain),
          out_(out),
          beta_(beta),
          gains_(gains),
          space_(size(h, s.outer, h_tiles, z_tiles)),
          channel_(space_.take(h.outer, h.inner, h_tiles)),
          z_(space_.take(s.outer, h.outer, z_tiles)),
          energies_(space_.take(h.outer)) {}

    HWY_FLATTEN void run(Strip strip) {
        pack_both(strip, strip);
        for (size_t t = 0; t < strip.tiles; ++t) {
            const Span span = strip[t];
            normalise(t, span,
                      factor_of(channel_[t], span.count, [&](Real values, float* row) HWY_ATTR {
                          store_floats(values, row + span.first, span.count);
                      }));
        }
        emit(strip, strip,
             [&](size_t t, size_t b) HWY_ATTR { return Transposed{channel_[t].from(0, b)}; });
    }

    HWY_FLATTEN void run(const GroupRun& run) {
        pack_both(run.subcarriers, run.groups);
        const Real factor =
            factor_of(channel_[0], run.groups.size,
                      [&](Real values, float* row) HWY_ATTR { run.store(values, row); });
        for (size_t t = 0; t < run.subcarriers.tiles; ++t)
            normalise(t, run.subcarriers[t], run.spread(t)(factor));
        emit(run.subcarriers, run.groups, [&](size_t t, size_t b) HWY_ATTR {
            return SpreadOut<Transposed>{{channel_[0].from(0, b)}, run.spread(t)};
        });
    }

    bool good = true;  ///< no number was too small or too large

private:
    void pack_both(Strip strip, Strip lanes) {
        pack(s_, 0, h_.outer, strip, z_);
        for (size_t first = 0; first < h_.inner; first += kChunk)
            pack(h_, first, std::min(kChunk, h_.inner - first), lanes, channel_.from(0, first));
    }

    /// One over beta. It gives beta and the users' gains to store(values, row).
    template <class F>
    HWY_INLINE Real factor_of(Tile h, size_t count, const F& store) {
        const size_t users = h_.outer;
        Real total = hn::Zero(kFloats);
        clear(energies_, users);
        for (size_t b = 0; b < h_.inner; ++b) {
            for (size_t u = 0; u < users; ++u)
                energies_[u].re = hn::Add(energies_[u].re, squared(h(u, b)));
        }
        for (size_t u = 0; u < users; ++u) total = hn::Add(total, energies_[u].re);
        const Real norm = hn::Div(hn::Sqrt(total), splat(gain_)), factor = hn::Div(splat(1), norm);
        // Above the floor, the squares of a user who is 60 dB weaker still have all their digits.
        const Mask in_range = hn::And(hn::Gt(total, splat(1e6f * kSmallestEnergy)),
                                      hn::Lt(total, splat(1 / kSmallestEnergy)));
        const Mask sound = hn::And(hn::IsFinite(norm), hn::Lt(factor, splat(kLargestFactor)));
        good &= all_of(hn::And(in_range, sound), count);
        store(norm, beta_);
        for (size_t u = 0; gains_ && u < users; ++u)
            store(hn::Mul(energies_[u].re, factor), gains_ + u * h_.length);
        return factor;
    }

    HWY_INLINE void normalise(size_t t, Span span, Real factor) {
        const Tile z = z_[t];
        good &= all_of(modest(energy_of(z, s_.outer, h_.outer), gain_), span.count);
        for (size_t u = 0; u < h_.outer; ++u) {
            for (size_t k = 0; k < s_.outer; ++k) z(k, u) = scaled(z(k, u), factor);
        }
    }

    /// read(t, b) gives the channel of tile t from antenna b on.
    template <class F>
    HWY_INLINE void emit(Strip strip, Strip lanes, const F& read) {
        Fetcher ahead(h_, 0, h_.inner, lanes.next(h_.length));
        const size_t step = lanes.size == strip.size ? kEmit : kServed;
        for (size_t first = 0; first < h_.inner; first += step) {
            for (size_t t = 0; t < strip.tiles; ++t) {
                emit_matched<false>(z_[t], read(t, first), h_.outer, first,
                                    std::min(step, h_.inner - first), strip[t], out_, ahead);
            }
        }
    }

    const Input h_, s_;
    const float gain_;
    const Output out_;
    float *const beta_, *const gains_;
    Workspace space_;
    const Stack channel_, z_;
    Entry* const energies_;
};

bool maximum_ratio_tiles(Input h, Input s, size_t group, float gain, Output out, float* beta,
                         float* gains) {
    const size_t length = s.length;
    const size_t width = group > 1 ? 1 : strip_width(MaximumRatio::size(h, s.outer, 1, 1), length);
    const size_t items = group > 1 ? GroupRun::count(length, group) : Strip::count(length, width);
    std::atomic<bool> good{true};
    parallel(items, (s.outer + 1) * h.outer * h.inner * length, [&](Claims& claims) HWY_ATTR {
        MaximumRatio own(h, s, gain, out, beta, gains, width,
                         group > 1 ? GroupRun::widest(group) : width);
        for (size_t index; claims.next(index);)
            group > 1 ? own.run(GroupRun(index, items, length, group))
                      : own.run(Strip(index, width, length));
        if (!own.good) good = false;
    });
    return good;
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(maximum_ratio_tiles);

bool maximum_ratio(Input h, Input s, size_t group, float gain, Output out, float* beta,
                   float* gains) {
    require_downlink(h, s, {{h.inner, 0, gain, nullptr}}, group, out);
    return HWY_DYNAMIC_DISPATCH(maximum_ratio_tiles)(h, s, group, gain, out, beta, gains);
}

}  // namespace gr::dbp
#endif
