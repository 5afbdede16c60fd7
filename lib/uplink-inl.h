// SPDX-License-Identifier: GPL-3.0-or-later
//
// The uplink's equaliser for a strip. It takes each cluster's packed channel and Gram matrix from
// its caller, who may use them for the downlink too.

// Highway includes this once for each instruction set.
#if defined(GR_DBP_UPLINK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef GR_DBP_UPLINK_INL_H
#undef GR_DBP_UPLINK_INL_H
#else
#define GR_DBP_UPLINK_INL_H
#endif

#include "groups-inl.h"
#include "inverse-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

constexpr float kLargestSinr = 1e10f;  // backends/limits.py has its twin

class Equalizer {
public:
    /// The entries that each tile of a strip takes.
    static size_t tile_size(size_t users, size_t symbols) {
        return Workspace::size(symbols, kChunk) + 2 * Workspace::size(symbols, users) +
               Workspace::size(users, 1);
    }

    static size_t size(size_t users, size_t symbols, size_t width) {
        return width * tile_size(users, symbols) + triangle(users) + users;
    }

    Equalizer(Workspace& space, const Uplink& uplink, size_t width)
        : uplink_(uplink),
          users_(uplink.out.inner),
          symbols_(uplink.out.outer),
          heard_(space.take(symbols_, kChunk, width)),
          matched_(space.take(symbols_, users_, width)),
          weighted_(space.take(symbols_, users_, width)),
          sinr_(space.take(users_, 1, width)),
          gram_(space.take(triangle(users_))),
          factors_(space.take(users_)) {}

    void begin(Strip strip) {
        for (size_t t = 0; t < strip.tiles; ++t) {
            clear(matched_[t].data, Workspace::size(symbols_, users_));
            clear(weighted_[t].data, Workspace::size(symbols_, users_));
            clear(sinr_[t].data, users_);
            good_[t] = hn::FirstN(kFloats, kLanes);
        }
    }

    /// Adds conj(H) y for `count` antennas from `first` on, whose channel for tile t is chunk(t).
    template <class F>
    HWY_NOINLINE HWY_FLATTEN void add(size_t first, size_t count, Strip strip, const F& chunk) {
        pack(uplink_.y, first, count, strip, heard_);
        for (size_t t = 0; t < strip.tiles; ++t) {
            const Tile matched = matched_[t];
            product(heard_[t], symbols_, chunk(t), users_, count,
                    [&](size_t k, size_t u, Entry sum) HWY_ATTR {
                        Entry& total = matched(k, u);
                        total = {hn::Add(total.re, sum.re), hn::Add(total.im, sum.im)};
                    });
        }
    }

    /// Ends a cluster, and adds its estimates with their SINRs as weights. `lower` is left alone.
    HWY_NOINLINE HWY_FLATTEN void solve(size_t t, const Entry* lower, Inverse& inverse) {
        weigh(lower, inverse);
        apply(t, inverse.full, [](Real values) HWY_ATTR { return values; });
    }

    /// The same for all tiles of a run, from its groups' Gram matrix.
    HWY_NOINLINE HWY_FLATTEN void solve(const GroupRun& run, const Entry* lower, Inverse& inverse) {
        weigh(lower, inverse);
        for (size_t t = 0; t < run.subcarriers.tiles; ++t) {
            const Spread spread = run.spread(t);
            apply(t, SpreadOut<Tile>{inverse.full, spread}, spread);
        }
    }

    HWY_NOINLINE HWY_FLATTEN void finish(Strip strip) {
        const Output out = uplink_.out;
        for (size_t t = 0; t < strip.tiles; ++t) {
            const Span span = strip[t];
            Real poison = hn::Zero(kFloats);
            for (size_t u = 0; u < users_; ++u) {
                const Real sinr = sinr_[t](u, 0).re;
                const Real factor = !uplink_.averaged
                                        ? splat(1)
                                        : hn::IfThenElseZero(hn::Gt(sinr, hn::Zero(kFloats)),
                                                             hn::Div(splat(1), sinr));
                store_floats(sinr, uplink_.sinr + u * out.length + span.first, span.count);
                for (size_t k = 0; k < symbols_; ++k) {
                    const Entry value = scaled(weighted_[t](k, u), factor);
                    poison = hn::MulAdd(hn::Add(value.re, value.im), hn::Zero(kFloats), poison);
                    store_entry(value, out.row(k, u) + span.first, span.count);
                }
            }
            const Mask good = hn::And(good_[t], hn::Eq(poison, hn::Zero(kFloats)));
            flag_and_blank(good, span, uplink_.flags, out, 0, users_);
        }
    }

private:
    /// Inverts, and finds each user's SINR and the factor that makes its estimate unbiased.
    HWY_NOINLINE HWY_FLATTEN void weigh(const Entry* lower, Inverse& inverse) {
        for (size_t i = 0; i < triangle(users_); ++i) gram_[i] = lower[i];
        inverse.solve(gram_, users_, uplink_.regulariser, nullptr);
        resolved_ = hn::IfThenElseZero(inverse.good, splat(1));
        find_gains(lower, inverse.full);
        const Real noise = hn::Mul(splat(uplink_.kappa), inverse.scale);
        for (size_t u = 0; u < users_; ++u) {
            const Real gain = hn::Mul(factors_[u].re, inverse.scale);
            const Mask heard = hn::Gt(gain, hn::Zero(kFloats));
            const Real sinr =
                hn::Min(hn::Div(gain, hn::Mul(noise, inverse.full(u, u).re)), splat(kLargestSinr));
            factors_[u] = {hn::IfThenElseZero(heard, hn::Div(sinr, factors_[u].re)),
                           hn::IfThenElseZero(heard, sinr)};
        }
    }

    template <class Matrix, class F>
    HWY_INLINE void apply(size_t t, Matrix inverse, const F& spread) {
        good_[t] = hn::And(good_[t], hn::Gt(spread(resolved_), hn::Zero(kFloats)));
        for (size_t u = 0; u < users_; ++u)
            sinr_[t](u, 0).re = hn::Add(sinr_[t](u, 0).re, spread(factors_[u].im));
        const Tile weighted = weighted_[t];
        product(matched_[t], symbols_, inverse, users_, users_,
                [&](size_t k, size_t u, Entry sum) HWY_ATTR {
                    Entry& total = weighted(k, u);
                    const Real factor = spread(factors_[u].re);
                    total = {hn::MulAdd(sum.re, factor, total.re),
                             hn::MulAdd(sum.im, factor, total.im)};
                });
        clear(matched_[t].data, Workspace::size(symbols_, users_));
    }

    /// The diagonal of A⁻¹G. As 1 - kappa A⁻¹, it would cancel for a weak user.
    HWY_INLINE void find_gains(const Entry* lower, Tile inverse) {
        for (size_t i = 0; i < users_; ++i) {
            const Entry* const row = lower + triangle(i);
            Real own = hn::Mul(inverse(i, i).re, row[i].re);
            for (size_t j = 0; j < i; ++j) {
                const Real term =
                    hn::MulAdd(inverse(i, j).re, row[j].re, hn::Mul(inverse(i, j).im, row[j].im));
                own = hn::Add(own, term);
                factors_[j].re = hn::Add(factors_[j].re, term);
            }
            factors_[i].re = own;
        }
    }

    const Uplink uplink_;
    const size_t users_, symbols_;
    const Stack heard_, matched_, weighted_, sinr_;
    Entry *const gram_, *const factors_;
    Real resolved_;  // 1 in the lanes whose inverse is accurate
    Mask good_[std::max(kMostTiles, kMostRunTiles)];
};

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
