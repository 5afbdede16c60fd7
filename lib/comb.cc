// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "comb.cc"
#include <hwy/foreach_target.h>

#include <cmath>
#include <numeric>

#include "comb.h"
#include "products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

/// Each offset's turn of phase from one bin to the next, for the rows[0, b] of one cluster.
HWY_INLINE void find_slopes(const Input& rows, const Comb& comb, Complex* steps, float* slopes) {
    const size_t spacing = comb.spacing, pairs = comb.subcarriers - spacing;
    for (size_t n = 0; n < pairs; n += kLanes) {
        const size_t count = std::min(kLanes, pairs - n);
        Entry sum = zero_entry();
        for (size_t b = 0; b < rows.inner; ++b) {
            const Complex* const row = rows.row(0, b) + n;
            add_product(sum, load_entry(row + spacing, count), load_entry(row, count));
        }
        store_entry(scaled(sum, load_floats(comb.paired + n, count)), steps + n, count);
    }
    constexpr float kPi = 3.14159265f;
    for (size_t offset = 0; offset < spacing; ++offset) {
        Complex sum;
        for (size_t n = offset; n < pairs; n += spacing) sum += steps[n];
        const float turn = std::isfinite(std::arg(sum)) ? std::arg(sum) : 0;
        slopes[offset] = (turn > kPi / 2 ? turn - 2 * kPi : turn) / static_cast<float>(spacing);
    }
}

/// One user's channel at kRows antennas from `first` on, which share the reading of the tables.
template <size_t kRows>
HWY_INLINE void interpolate(const Input& rows, size_t first, const Comb& comb, size_t offset,
                            const Complex* factors, const Output& out) {
    const Complex* const from = rows.row(0, first);
    Complex* const to = out.row(offset, first);
    const ptrdiff_t in_step = rows.inner_stride, out_step = out.inner_stride;
    for (size_t g = 0, tap = offset * comb.groups * comb.taps; g < comb.groups; ++g) {
        float re[kRows] = {}, im[kRows] = {};
        for (const size_t end = tap + comb.taps; tap < end; ++tap) {
            const Complex factor = factors[comb.kinds[tap]];
            GR_DBP_UNROLL for (ptrdiff_t r = 0; r < ptrdiff_t{kRows}; ++r) {
                const Complex tooth = from[r * in_step + comb.teeth[tap]];
                re[r] += tooth.real() * factor.real() - tooth.imag() * factor.imag();
                im[r] += tooth.real() * factor.imag() + tooth.imag() * factor.real();
            }
        }
        GR_DBP_UNROLL for (ptrdiff_t r = 0; r < ptrdiff_t{kRows}; ++r) {
            (to + r * out_step)[g] = {re[r], im[r]};
        }
    }
}

void separate_combs(Input rows, const std::vector<size_t>& sizes, const Comb& comb, Output out) {
    const size_t frames = rows.length / comb.subcarriers, parts = frames * rows.outer;
    // Scalar multiply-adds count as several.
    const size_t cost = 8 * comb.taps * out.outer * out.inner * out.length;
    parallel(parts * sizes.size(), cost, [&](Claims& claims) HWY_ATTR {
        float* const slopes = scratch(2 * (comb.spacing + comb.subcarriers + comb.kind_count));
        auto* const steps = reinterpret_cast<Complex*>(slopes + 2 * comb.spacing);
        Complex* const factors = steps + comb.subcarriers;
        for (size_t item; claims.next(item);) {
            const size_t cluster = item / parts, f = item % frames, p = item % parts / frames;
            const size_t first = std::accumulate(sizes.begin(), sizes.begin() + cluster, size_t{0});
            Input own = rows;
            own.data = rows.row(p, first) + f * comb.subcarriers;
            own.inner = sizes[cluster];
            Output users = out;
            users.data = out.row(p * comb.spacing, first) + f * comb.groups;
            find_slopes(own, comb, steps, slopes);
            for (size_t kind = 0; kind < comb.kind_count; ++kind) {
                const float turn = slopes[comb.offsets[kind]] * comb.distances[kind];
                factors[kind] = comb.weights[kind] * Complex(std::cos(turn), std::sin(turn));
            }
            const size_t present = std::min(comb.spacing, out.outer - p * comb.spacing);
            for (size_t b = 0; b < own.inner; b += 4) {
                with_size<4>(own.inner - b, [&](auto count) HWY_ATTR {
                    for (size_t offset = 0; offset < present; ++offset)
                        interpolate<count>(own, b, comb, offset, factors, users);
                });
            }
        }
    });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(separate_combs);

static bool all_below(const int32_t* values, size_t count, size_t end) {
    uint32_t largest = 0;
    for (size_t i = 0; i < count; ++i) largest = std::max(largest, uint32_t(values[i]));
    return largest < end;
}

void separate_comb(Input rows, const std::vector<size_t>& sizes, const Comb& comb, Output out) {
    const size_t taps = comb.spacing * comb.groups * comb.taps;
    if (taps == 0 || comb.spacing > comb.subcarriers ||
        !all_below(comb.teeth, taps, comb.subcarriers) ||
        !all_below(comb.kinds, taps, comb.kind_count) ||
        !all_below(comb.offsets, comb.kind_count, comb.spacing)) {
        throw std::invalid_argument("the comb's tables do not fit each other");
    }
    const size_t antennas = std::accumulate(sizes.begin(), sizes.end(), size_t{0});
    const size_t frames = rows.length / comb.subcarriers;
    require_shape("rows", rows, ceil_div(out.outer, comb.spacing), antennas,
                  frames * comb.subcarriers);
    require_shape("out", out, out.outer, antennas, frames * comb.groups);
    HWY_DYNAMIC_DISPATCH(separate_combs)(rows, sizes, comb, out);
}

}  // namespace gr::dbp
#endif
