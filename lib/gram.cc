// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "gram.cc"
#include <hwy/foreach_target.h>

#include "products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

void gram_tiles(Input h, Output out) {
    const size_t users = h.outer, entries = triangle(users);
    const size_t width = strip_width(users * kChunk + entries, h.length);
    parallel(
        Strip::count(h.length, width), entries * h.inner * h.length, [&](Claims& claims) HWY_ATTR {
            Workspace space(width * (Workspace::size(users, kChunk) + Workspace::size(entries, 1)));
            const Stack chunk = space.take(users, kChunk, width),
                        lower = space.take(entries, 1, width);
            const bool stream = worth_streaming(out);
            for (size_t index; claims.next(index);) {
                const Strip strip(index, width, h.length);
                pack_and_gram(h, 0, h.inner, strip, chunk, false, lower,
                              [](Stack, size_t, size_t) {});
                for (size_t i = 0; i < entries; ++i) {
                    for (size_t t = 0; t < strip.tiles; ++t) {
                        const auto [first, count] = strip[t];
                        Complex* to = out.row(0, i) + first;
                        if (stream && count == kLanes) {
                            stream_entry(lower[t](i, 0), to);
                        } else {
                            store_entry(lower[t](i, 0), to, count);
                        }
                    }
                }
            }
        });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(gram_tiles);

void gram(Input h, Output out) {
    require_shape("h", h, h.outer, h.inner, h.length);
    require_shape("out", out, 1, triangle(h.outer), h.length);
    HWY_DYNAMIC_DISPATCH(gram_tiles)(h, out);
}

}  // namespace gr::dbp
#endif
