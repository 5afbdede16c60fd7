// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phase.cc"
#include <hwy/foreach_target.h>

#include "phase.h"
#include "products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

// Decisions are trusted below this share of the error that numbers with no structure would leave.
constexpr float kTrustedError = 0.7f;

HWY_INLINE Entry turned(Entry a, Complex by) {
    Entry product = zero_entry();
    add_product(product, a, {splat(by.real()), splat(-by.imag())});
    return product;
}

HWY_INLINE float total(Real values) { return hn::GetLane(hn::SumOfLanes(kFloats, values)); }

struct Fit {
    Complex match;  ///< of the symbols with their nearest points
    float energy;   ///< of both
};

HWY_INLINE Fit fit(const Complex* row, size_t length, Complex turn, Qam qam) {
    const Real last = splat(static_cast<float>(qam.levels - 1)),
               middle = hn::Mul(last, splat(0.5f));
    Entry match = zero_entry();
    Real energy = hn::Zero(kFloats);
    for (size_t n = 0; n < length; n += kLanes) {
        const Entry value = turned(load_entry(row + n, std::min(kLanes, length - n)), turn);
        // Zeros stand for subcarriers that were not heard, and one in a fade must not count for
        // more.
        const Real power = squared(value),
                   most = splat(qam.spacing * qam.spacing * float(qam.levels * qam.levels));
        const Mask used = hn::And(hn::Gt(power, hn::Zero(kFloats)), hn::Lt(power, most));
        const auto nearest = [&](Real part) HWY_ATTR {
            const Real step = hn::Round(hn::MulAdd(part, splat(1 / qam.spacing), middle));
            const Real kept = hn::Min(hn::Max(step, hn::Zero(kFloats)), last);
            return hn::IfThenElseZero(used, hn::Mul(hn::Sub(kept, middle), splat(qam.spacing)));
        };
        const Entry point{nearest(value.re), nearest(value.im)};
        add_product(match, value, point);
        energy = hn::Add(energy, hn::IfThenElseZero(used, hn::Add(power, squared(point))));
    }
    return {{total(match.re), total(match.im)}, total(energy)};
}

void track_phases(Output estimates, Qam qam, float lag, float* errors) {
    const size_t length = estimates.length;
    const float trusted =
        kTrustedError * qam.spacing * qam.spacing / 6 * static_cast<float>(length);
    for (size_t r = 0; r < estimates.inner; ++r) {
        float phase = 0, error = 0;
        for (size_t k = 0; k < estimates.outer; ++k) {
            Complex* const row = estimates.row(k, r);
            // It is taken to go on turning at its mean rate so far.
            if (k > 0) phase += phase / (lag + static_cast<float>(k) - 1);
            const auto [match, energy] = fit(row, length, std::polar(1.0f, -phase), qam);
            const float left = std::max(0.0f, energy - 2 * std::abs(match));
            if (left < trusted && std::isfinite(std::arg(match))) phase += std::arg(match);
            error += left;
            const Complex turn = std::polar(1.0f, -phase);
            for (size_t n = 0; n < length; n += kLanes) {
                const size_t count = std::min(kLanes, length - n);
                store_entry(turned(load_entry(row + n, count), turn), row + n, count);
            }
        }
        errors[r] = error / static_cast<float>(estimates.outer * length);
    }
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(track_phases);

void track_phase(Output estimates, Qam qam, float lag, float* errors) {
    require_shape("estimates", estimates, estimates.outer, estimates.inner, estimates.length);
    if (!(qam.levels > 1 && qam.spacing > 0 && lag > 0)) {
        throw std::invalid_argument("the levels, their spacing and the lag must be positive");
    }
    HWY_DYNAMIC_DISPATCH(track_phases)(estimates, qam, lag, errors);
}

}  // namespace gr::dbp
#endif
