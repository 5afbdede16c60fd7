// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "whiten.cc"
#include <hwy/foreach_target.h>

#include "whiten.h"
#include "whitener-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

void whiten_tiles(Input gram, Input s, const Cluster& filter, Output out, float* beta,
                  uint8_t* flags) {
    const size_t symbols = s.outer, users = s.inner, length = s.length;
    const size_t own = Workspace::size(1, gram.inner) + Workspace::size(symbols, users);
    const size_t width = strip_width(own, length);
    const auto work = [&](Claims& claims) HWY_ATTR {
        Workspace space(width * own + users + Inverse::size(users));
        const Stack lower = space.take(1, gram.inner, width);
        const Stack packed_s = space.take(symbols, users, width);
        Columns columns(space, users);
        Inverse inverse(space, users);
        for (size_t index; claims.next(index);) {
            const Strip strip(index, width, length);
            pack(gram, 0, gram.inner, strip, lower);
            pack(s, 0, users, strip, packed_s);
            Fetcher ahead(gram, 0, gram.inner, strip.next(length));
            for (size_t t = 0; t < strip.tiles; ++t) {
                const Span span = strip[t];
                columns.load(filter, length, span);
                const Whitener found =
                    solve_whitener(filter, lower[t].data, users, inverse, columns);
                const Mask fine = modest(energy_of(packed_s[t], symbols, users), filter.gain);
                flag_and_blank(hn::And(found.good, fine), span, flags, Output{}, 0, 0);
                store_floats(found.beta, beta + span.first, span.count);
                columns.store_gains(filter, length, span);
                for (size_t u = 0; u < users; ++u) {
                    for (size_t k = 0; k < symbols; ++k)
                        packed_s[t](k, u) = scaled(packed_s[t](k, u), found.factor);
                }
                emit_matched<false>(packed_s[t], Transposed{inverse.full}, users, 0, users, span,
                                    out, ahead);
            }
        }
    };
    parallel(Strip::count(length, width), (users + symbols) * users * users * length, work);
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(whiten_tiles);

void whiten(Input gram, Input s, const Cluster& filter, Output out, float* beta, uint8_t* flags) {
    require_shape("gram", gram, 1, triangle(s.inner), s.length);
    require_shape("out", out, s.outer, s.inner, s.length);
    if (filter.balanced && !filter.weights) throw std::invalid_argument("there are no weights");
    HWY_DYNAMIC_DISPATCH(whiten_tiles)(gram, s, filter, out, beta, flags);
}

}  // namespace gr::dbp
#endif
