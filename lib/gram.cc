// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "gram.cc"
#include <hwy/foreach_target.h>

#include "products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

void gram_tiles(Input h, Output out) {
    const size_t users = h.outer, entries = triangle(users);
    parallel(ceil_div(h.length, kLanes), entries * h.inner * h.length, [&](Claims& claims) HWY_ATTR {
        Workspace space(Workspace::size(users, kChunk) + entries);
        const Tile chunk = space.take(users, kChunk);
        Entry* lower = space.take(entries);
        Prefetcher ahead(h, sizeof(Entry), kChunk);
        for (size_t tile; claims.next(tile);) {
            const Span span(tile, h.length);
            ahead.begin_tile(tile);
            pack_and_gram(h, 0, h.inner, span, chunk, false, ahead, lower);
            const bool stream = span.count == kLanes && worth_streaming(out);
            for (size_t i = 0; i < entries; ++i) {
                Complex* to = out.row(0, i) + span.first;
                stream ? stream_entry(lower[i], to) : store_entry(lower[i], to, span.count);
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
