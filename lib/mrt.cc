// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "mrt.cc"
#include <hwy/foreach_target.h>

#include <atomic>

#include "mrt.h"
#include "whitener-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// Divides the symbols `z` by beta. False if a number is too small or too large for that.
HWY_NOINLINE HWY_FLATTEN bool normalise(Tile h, Tile z, const Input& sizes, size_t symbols,
                                        float gain, Span span, Entry* energies, float* beta,
                                        float* gains) {
    const size_t users = sizes.outer;
    Real total = hn::Zero(kFloats);
    clear(energies, users);
    for (size_t b = 0; b < sizes.inner; ++b) {
        for (size_t u = 0; u < users; ++u)
            energies[u].re = hn::Add(energies[u].re, squared(h(u, b)));
    }
    for (size_t u = 0; u < users; ++u) total = hn::Add(total, energies[u].re);
    const Real norm = hn::Div(hn::Sqrt(total), splat(gain)), factor = hn::Div(splat(1), norm);
    // Above the floor, the squares of a user who is 60 dB weaker still have all their digits.
    const Mask in_range = hn::And(hn::Gt(total, splat(1e6f * kSmallestEnergy)),
                                  hn::Lt(total, splat(1 / kSmallestEnergy)));
    const Mask good = hn::And(
        hn::And(in_range, hn::IsFinite(norm)),
        hn::And(hn::Lt(factor, splat(kLargestFactor)), modest(energy_of(z, symbols, users), gain)));
    store_floats(norm, beta + span.first, span.count);
    for (size_t u = 0; u < users; ++u) {
        if (gains)
            store_floats(hn::Mul(energies[u].re, factor), gains + u * sizes.length + span.first,
                         span.count);
        for (size_t k = 0; k < symbols; ++k) z(k, u) = scaled(z(k, u), factor);
    }
    return all_of(good, span.count);
}

bool maximum_ratio_tiles(Input h, Input s, float gain, Output out, float* beta, float* gains) {
    const size_t users = h.outer, antennas = h.inner, symbols = s.outer;
    const size_t own = Workspace::size(users, antennas) + Workspace::size(symbols, users);
    const size_t width = strip_width(own, h.length);
    std::atomic<bool> good{true};
    parallel(Strip::count(h.length, width), (symbols + 1) * users * antennas * h.length,
             [&](Claims& claims) HWY_ATTR {
                 Workspace space(width * own + users);
                 const Stack channel = space.take(users, antennas, width),
                             z = space.take(symbols, users, width);
                 Entry* const energies = space.take(users);
                 for (size_t index; claims.next(index);) {
                     const Strip strip(index, width, h.length);
                     pack(s, 0, users, strip, z);
                     for (size_t first = 0; first < antennas; first += kChunk)
                         pack(h, first, std::min(kChunk, antennas - first), strip,
                              channel.from(0, first));
                     Fetcher ahead(h, 0, antennas, strip.next(h.length));
                     for (size_t t = 0; t < strip.tiles; ++t) {
                         if (!normalise(channel[t], z[t], h, symbols, gain, strip[t], energies,
                                        beta, gains))
                             good = false;
                     }
                     for (size_t first = 0; first < antennas; first += kEmit) {
                         for (size_t t = 0; t < strip.tiles; ++t) {
                             emit_matched<false>(z[t], Transposed{channel[t].from(0, first)}, users,
                                                 first, std::min(kEmit, antennas - first), strip[t],
                                                 out, ahead);
                         }
                     }
                 }
             });
    return good;
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(maximum_ratio_tiles);

bool maximum_ratio(Input h, Input s, float gain, Output out, float* beta, float* gains) {
    require_downlink(h, s, {{h.inner, 0, gain, nullptr}}, 1, out);
    return HWY_DYNAMIC_DISPATCH(maximum_ratio_tiles)(h, s, gain, out, beta, gains);
}

}  // namespace gr::dbp
#endif
