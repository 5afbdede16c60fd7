// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "machine_limit.cc"
#include <hwy/foreach_target.h>

#include <gnuradio/dbp/runtime.h>

#include <chrono>

#include "tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

template <class F>
double seconds_of(const F& f) {
    const auto start = std::chrono::steady_clock::now();
    f();
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

HWY_INLINE void keep(Real value) {
    volatile float sink = hn::GetLane(hn::SumOfLanes(kFloats, value));
    (void)sink;
}

double peak_flops() {
    constexpr size_t kChains = 12, kRounds = 10'000;
    const size_t items = 64 * threads();
    const double seconds = seconds_of([&] {
        parallel(items, SIZE_MAX, [](Claims& claims) HWY_ATTR {
            for (size_t item; claims.next(item);) {
                Real chains[kChains];
                for (size_t c = 0; c < kChains; ++c)
                    chains[c] = splat(static_cast<float>(item + c));
                for (size_t round = 0; round < kRounds; ++round) {
#pragma GCC unroll 12
                    for (Real& chain : chains) chain = hn::MulAdd(chain, splat(0.999f), splat(1));
                }
                for (const Real& chain : chains) keep(chain);
            }
        });
    });
    return 2.0 * kLanes * kChains * kRounds * static_cast<double>(items) / seconds;
}

double bandwidth(const float* source, size_t source_count, float* target, size_t target_count) {
    // Reads and writes alternate in short runs, as a precoder's do, over four streams at once.
    constexpr size_t kStreams = 4, kRun = 4096;
    const size_t items = source_count / (kStreams * kRun);
    const size_t skip = -reinterpret_cast<uintptr_t>(target) % 64 / sizeof(float);
    if (items == 0 || target_count < skip) throw std::invalid_argument("too little memory to time");
    const size_t written = (target_count - skip) / items / 16 * 16;
    const double seconds = seconds_of([&] {
        parallel(items, SIZE_MAX, [&](Claims& claims) HWY_ATTR {
            for (size_t item; claims.next(item);) {
                const float* from = source + item * kStreams * kRun;
                Real sum = hn::Zero(kFloats);
                for (size_t n = 0; n < kRun; n += kLanes) {
                    const auto at = [&](size_t stream) HWY_ATTR {
                        return hn::LoadU(kFloats, from + stream * kRun + n);
                    };
                    sum = hn::Or(sum, hn::Or(hn::Or(at(0), at(1)), hn::Or(at(2), at(3))));
                }
                float* to = target + skip + item * written;
                for (size_t n = 0; n < written; n += kLanes) hn::Stream(sum, kFloats, to + n);
                keep(sum);
            }
        });
    });
    return static_cast<double>(items * (kStreams * kRun + written) * sizeof(float)) / seconds;
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(peak_flops);
HWY_EXPORT(bandwidth);

double measure_peak_flops() { return HWY_DYNAMIC_DISPATCH(peak_flops)(); }

double measure_bandwidth(const float* source, size_t source_count, float* target,
                         size_t target_count) {
    return HWY_DYNAMIC_DISPATCH(bandwidth)(source, source_count, target, target_count);
}

}  // namespace gr::dbp
#endif
