// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "matched_filter.cc"
#include <hwy/foreach_target.h>

#include "groups-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// One thread's strips. The channel is packed for a few antennas at a time.
class MatchedStrips {
public:
    MatchedStrips(Input h, Input z, bool conjugate, Output out, uint8_t* flags, size_t h_tiles,
                  size_t z_tiles)
        : h_(h),
          z_(z),
          conjugate_(conjugate),
          flat_(z.length != out.length),
          out_(out),
          flags_(flags) {
        Workspace space(h_tiles * Workspace::size(h.outer, kEmit) +
                        z_tiles * Workspace::size(z.outer, h.outer));
        chunk_ = space.take(h.outer, kEmit, h_tiles);
        packed_z_ = space.take(z.outer, h.outer, z_tiles);
        if (flat_) packed_z_.step = 0;
        for (size_t k = 0; flat_ && k < z.outer; ++k) {
            for (size_t u = 0; u < h.outer; ++u) {
                packed_z_[0](k, u) = {splat(z.row(k, u)->real()), splat(z.row(k, u)->imag())};
            }
        }
    }

    /// `lanes` are the channel's. read(chunk, t) gives its antennas by users for tile t.
    template <class F>
    void run(Strip strip, Strip lanes, const F& read) {
        if (!flat_) pack(z_, 0, h_.outer, strip, packed_z_);
        Mask good[std::max(kMostTiles, kMostRunTiles)];
        for (Mask& each : good) each = hn::FirstN(kFloats, kLanes);
        for (size_t first = 0; first < h_.inner; first += kEmit) {
            const size_t count = std::min(kEmit, h_.inner - first);
            (conjugate_ ? pack<false> : pack<true>)(h_, first, count, lanes, chunk_);
            Fetcher ahead = first + count < h_.inner ? Fetcher(h_, first + count, kEmit, lanes)
                                                     : Fetcher(h_, 0, kEmit, lanes.next(h_.length));
            for (size_t t = 0; t < strip.tiles; ++t) {
                good[t] =
                    hn::And(good[t], emit_matched<true>(packed_z_[t], read(chunk_, t), h_.outer,
                                                        first, count, strip[t], out_, ahead));
            }
        }
        for (size_t t = 0; flags_ && t < strip.tiles; ++t)
            flag_and_blank(good[t], strip[t], flags_, out_, 0, h_.inner);
    }

private:
    const Input h_, z_;
    const bool conjugate_, flat_;
    const Output out_;
    uint8_t* const flags_;
    Stack chunk_, packed_z_;
};

void matched_filter_tiles(Input h, Input z, size_t group, bool conjugate, Output out,
                          uint8_t* flags) {
    const size_t cost = z.outer * h.outer * h.inner * out.length;
    if (group > 1) {
        const size_t runs = GroupRun::count(out.length, group);
        return parallel(runs, cost, [&](Claims& claims) HWY_ATTR {
            MatchedStrips strips(h, z, conjugate, out, flags, 1, GroupRun::widest(group));
            for (size_t index; claims.next(index);) {
                const GroupRun run(index, runs, out.length, group);
                strips.run(run.subcarriers, run.groups, [&](Stack chunk, size_t t) HWY_ATTR {
                    return SpreadOut<Transposed>{{chunk[0]}, run.spread(t)};
                });
            }
        });
    }
    const size_t width = strip_width(h.outer * (kEmit + z.outer), out.length);
    parallel(Strip::count(out.length, width), cost, [&](Claims& claims) HWY_ATTR {
        MatchedStrips strips(h, z, conjugate, out, flags, width, width);
        for (size_t index; claims.next(index);) {
            const Strip strip(index, width, out.length);
            strips.run(strip, strip,
                       [](Stack chunk, size_t t) HWY_ATTR { return Transposed{chunk[t]}; });
        }
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(matched_filter_tiles);

void matched_filter(Input h, Input z, size_t group, bool conjugate, Output out, uint8_t* flags) {
    require_group(group);
    require_shape("h", h, h.outer, h.inner, ceil_div(out.length, group));
    require_shape("z", z, z.outer, h.outer, z.length == 1 ? 1 : out.length);
    require_shape("out", out, z.outer, h.inner, out.length);
    HWY_DYNAMIC_DISPATCH(matched_filter_tiles)(h, z, group, conjugate, out, flags);
}

}  // namespace gr::dbp
#endif
