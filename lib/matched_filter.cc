// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "matched_filter.cc"
#include <hwy/foreach_target.h>

#include "products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// Like pack(), but each value of `from` fills the lanes of `group` adjacent subcarriers.
HWY_INLINE void pack_groups(const Input& from, size_t first, size_t count, Span span, size_t group,
                            bool conjugate, Tile to) {
    const size_t first_group = span.first / group;
    const Real sign = splat(conjugate ? -1 : 1);
#if HWY_TARGET != HWY_SCALAR
    // With two or more subcarriers to a group, one vector holds all of a tile's groups.
    HWY_ALIGN int32_t re_index[kLanes], im_index[kLanes];
    for (size_t lane = 0; lane < kLanes; ++lane) {
        re_index[lane] = static_cast<int32_t>(2 * ((span.first + lane) / group - first_group));
        im_index[lane] = re_index[lane] + 1;
    }
    const auto re_lanes = hn::SetTableIndices(kFloats, re_index);
    const auto im_lanes = hn::SetTableIndices(kFloats, im_index);
    const size_t floats = 2 * (from.length - first_group);
#endif
    for (size_t j = 0; j < count; ++j) {
        for (size_t i = 0; i < from.outer; ++i) {
            const Complex* source = from.row(i, first + j) + first_group;
#if HWY_TARGET == HWY_SCALAR
            const Entry value = load_entry(source, 1);
#else
            const Real groups = load_floats(reinterpret_cast<const float*>(source), floats);
            const Entry value{hn::TableLookupLanes(groups, re_lanes),
                              hn::TableLookupLanes(groups, im_lanes)};
#endif
            to(i, j) = {value.re, hn::Mul(value.im, sign)};
        }
    }
}

void matched_filter_tiles(Input h, Input z, size_t group, bool conjugate, Output out,
                          uint8_t* flags) {
    const size_t users = h.outer, antennas = h.inner, symbols = z.outer;
    const bool flat = z.length != out.length;
    const size_t width = strip_width(users * (kEmit + symbols), out.length);
    parallel(
        Strip::count(out.length, width), symbols * users * antennas * out.length,
        [&](Claims& claims) HWY_ATTR {
            Workspace space(width *
                            (Workspace::size(users, kEmit) + Workspace::size(symbols, users)));
            const Stack chunk = space.take(users, kEmit, width);
            Stack packed_z = space.take(symbols, users, width);
            if (flat) packed_z.step = 0;
            for (size_t k = 0; flat && k < symbols; ++k) {
                for (size_t u = 0; u < users; ++u) {
                    packed_z[0](k, u) = {splat(z.row(k, u)->real()), splat(z.row(k, u)->imag())};
                }
            }
            for (size_t index; claims.next(index);) {
                const Strip strip(index, width, out.length);
                if (!flat) pack(z, 0, users, strip, packed_z);
                Mask good[kMostTiles];
                for (Mask& lanes : good) lanes = hn::FirstN(kFloats, kLanes);
                for (size_t first = 0; first < antennas; first += kEmit) {
                    const size_t count = std::min(kEmit, antennas - first);
                    if (group == 1)
                        (conjugate ? pack<false> : pack<true>)(h, first, count, strip, chunk);
                    for (size_t t = 0; t < strip.tiles; ++t) {
                        if (group > 1)
                            pack_groups(h, first, count, strip[t], group, !conjugate, chunk[0]);
                        const Tile own = chunk[group > 1 ? 0 : t];
                        good[t] = hn::And(good[t], emit_matched<true>(packed_z[t], own, users,
                                                                      first, count, strip[t], out));
                    }
                }
                for (size_t t = 0; flags && t < strip.tiles; ++t)
                    flag_and_blank(good[t], strip[t], flags, out, 0, antennas);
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
