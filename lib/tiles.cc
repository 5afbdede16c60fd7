// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tiles.cc"
#include <hwy/foreach_target.h>

#include "strip-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

size_t lanes_here() { return kLanes; }

/// Calls f(strip, its tiles) for all of h.
template <class T, class F>
HWY_INLINE void for_strips(Tiles<T> h, const F& f) {
    parallel(Strip::count(h.length, kMostTiles), 4 * h.users * h.antennas * h.length,
             [&](Claims& claims) HWY_ATTR {
                 for (size_t index; claims.next(index);) {
                     const Strip strip(index, kMostTiles, h.length);
                     f(strip, stack_of(h, strip.first));
                 }
             });
}

void to_tiles_here(Input rows, Tiles<float> out) {
    for_strips(out, [&](Strip strip, Stack to) HWY_ATTR {
        constexpr size_t kAntennas = 16;
        for (size_t b = 0; b < rows.inner; b += kAntennas)
            pack(rows, b, std::min(kAntennas, rows.inner - b), strip, to.from(0, b));
    });
}

void from_tiles_here(Tiles<const float> h, Output rows) {
    for_strips(h, [&](Strip strip, Stack from) HWY_ATTR {
        for (size_t b = 0; b < h.antennas; ++b) {
            for (size_t u = 0; u < h.users; ++u) {
                for (size_t t = 0; t < strip.tiles; ++t)
                    store_entry(from[t](u, b), rows.row(u, b) + strip[t].first, strip[t].count);
            }
        }
    });
}

void energy_here(Tiles<const float> h, double* out) {
    for_strips(h, [&](Strip strip, Stack from) HWY_ATTR {
        for (size_t t = 0; t < strip.tiles; ++t) {
            std::vector<double> sums(2 * kLanes * h.users);
            for (size_t b = 0; b < h.antennas; ++b) {
                const auto* const parts = reinterpret_cast<const float*>(&from[t](0, b));
                for (size_t n = 0; n < sums.size(); ++n) sums[n] += double{parts[n]} * parts[n];
            }
            for (size_t u = 0; u < h.users; ++u) {
                const double* const own = &sums[2 * kLanes * u];
                for (size_t n = 0; n < strip[t].count; ++n)
                    out[u * h.length + strip[t].first + n] = own[n] + own[kLanes + n];
            }
        }
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(lanes_here);
HWY_EXPORT(to_tiles_here);
HWY_EXPORT(from_tiles_here);
HWY_EXPORT(energy_here);

size_t tile_lanes() { return HWY_DYNAMIC_DISPATCH(lanes_here)(); }

void to_tiles(Input rows, Tiles<float> out) {
    require_shape("rows", rows, out.users, out.antennas, out.length);
    HWY_DYNAMIC_DISPATCH(to_tiles_here)(rows, out);
}

void from_tiles(Tiles<const float> h, Output rows) {
    require_shape("rows", rows, h.users, h.antennas, h.length);
    HWY_DYNAMIC_DISPATCH(from_tiles_here)(h, rows);
}

void energy(Tiles<const float> h, double* out) { HWY_DYNAMIC_DISPATCH(energy_here)(h, out); }

}  // namespace gr::dbp
#endif
