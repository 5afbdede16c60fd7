// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "equalize.cc"
#include <hwy/foreach_target.h>

#include <numeric>

#include "uplink-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

void equalize_tiles(Channel h, const std::vector<size_t>& sizes, const Uplink& uplink) {
    const size_t users = h.outer, symbols = uplink.y.outer;
    const size_t own = Workspace::size(users, kChunk) + Workspace::size(triangle(users), 1);
    const size_t width = strip_width(h, own + Equalizer::tile_size(users, symbols));
    const size_t cost = (users + symbols) * users * h.inner * h.length;
    parallel(Strip::count(h.length, width), cost, [&](Claims& claims) HWY_ATTR {
        Workspace space(width * own + Equalizer::size(users, symbols, width) +
                        Inverse::size(users));
        const Stack chunk = space.take(users, kChunk, width);
        const Stack lower = space.take(triangle(users), 1, width);
        Equalizer equalizer(space, uplink, width);
        Inverse inverse(space, users);
        for (size_t index; claims.next(index);) {
            const Strip strip(index, width, h.length);
            equalizer.begin(strip);
            size_t first = 0;
            for (const size_t size : sizes) {
                pack_and_gram(h, first, size, strip, chunk, false, lower,
                              [&](Stack packed, size_t from, size_t count) HWY_ATTR {
                                  equalizer.add(from, count, strip,
                                                [&](size_t t) HWY_ATTR { return packed[t]; });
                              });
                for (size_t t = 0; t < strip.tiles; ++t) equalizer.solve(t, lower[t].data, inverse);
                first += size;
            }
            equalizer.finish(strip);
        }
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(equalize_tiles);

void equalize(Input h, const std::vector<size_t>& sizes, const Uplink& uplink) {
    equalize(Channel(h), sizes, uplink);
}

void equalize(Channel h, const std::vector<size_t>& sizes, const Uplink& uplink) {
    for (const size_t size : sizes) require_uplink(h, size, 1, uplink);
    require_shape("h", h, h.outer, std::accumulate(sizes.begin(), sizes.end(), size_t{0}),
                  h.length);
    HWY_DYNAMIC_DISPATCH(equalize_tiles)(h, sizes, uplink);
}

}  // namespace gr::dbp
#endif
