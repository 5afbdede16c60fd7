// SPDX-License-Identifier: GPL-3.0-or-later
#include "convolutional.h"

#include <algorithm>

#include "parallel.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "convolutional.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {
namespace trellis {

namespace hn = hwy::HWY_NAMESPACE;
constexpr unsigned kTaps[] = {109, 79};  // with the newest bit lowest
constexpr size_t kStates = 64, kHalf = kStates / 2;
constexpr hn::CappedTag<int16_t, kHalf> kMetrics;
constexpr size_t kWidth = hn::MaxLanes(kMetrics);
constexpr size_t kMaskBytes = (kWidth + 7) / 8, kHalfBytes = kHalf / kWidth * kMaskBytes;
constexpr size_t kStepsToOverflow = 64;

}  // namespace trellis

void convolve_bits(const uint8_t* bits, size_t count, uint8_t* HWY_RESTRICT coded) {
    uint8_t* HWY_RESTRICT padded = reinterpret_cast<uint8_t*>(scratch(count / 4 + 4));
    std::fill_n(std::copy_n(bits, count, std::fill_n(padded, kTailBits, 0)), kTailBits, 0);
    for (size_t n = 0; n < count + kTailBits; ++n) {
        const uint8_t* last = padded + n;  // the newest is last[6]
        const uint8_t both = last[6] ^ last[4] ^ last[3] ^ last[0];
        coded[2 * n] = both ^ last[1], coded[2 * n + 1] = both ^ last[5];
    }
}

/// States i and i + 32 lead to 2i and 2i + 1, by branches whose metrics differ only in their signs.
void viterbi_bits(const int8_t* soft, size_t count, uint8_t* bits) {
    using namespace trellis;
    HWY_ALIGN int16_t signs[2][kHalf], metrics[2][kStates];
    for (size_t i = 0; i < kStates; ++i)
        signs[i % 2][i / 2] = __builtin_parity(i / 2 * 2 & kTaps[i % 2]) ? -1 : 1;
    std::fill_n(metrics[0], kStates, -8000);
    metrics[0][0] = 0;
    const size_t steps = count + kTailBits;
    uint8_t* const choices = reinterpret_cast<uint8_t*>(scratch(steps * kHalfBytes / 2 + 4));
    for (size_t step = 0; step < steps; ++step) {
        int16_t *const old = metrics[step % 2], *const next = metrics[1 - step % 2];
        if (step % kStepsToOverflow == 0) {
            for (size_t i = kStates; i-- > 0;) old[i] -= old[0];
        }
        const auto one = hn::Set(kMetrics, soft[2 * step]),
                   other = hn::Set(kMetrics, soft[2 * step + 1]);
        uint8_t* const chosen = choices + step * 2 * kHalfBytes;
        for (size_t i = 0; i < kHalf; i += kWidth) {
            const auto branch = hn::Add(hn::Mul(one, hn::Load(kMetrics, signs[0] + i)),
                                        hn::Mul(other, hn::Load(kMetrics, signs[1] + i)));
            const auto low = hn::Load(kMetrics, old + i),
                       high = hn::Load(kMetrics, old + kHalf + i);
            const auto even_low = hn::Add(low, branch), even_high = hn::Sub(high, branch);
            const auto odd_low = hn::Sub(low, branch), odd_high = hn::Add(high, branch);
            uint8_t* const own = chosen + i / kWidth * kMaskBytes;
            hn::StoreMaskBits(kMetrics, hn::Gt(even_high, even_low), own);
            hn::StoreMaskBits(kMetrics, hn::Gt(odd_high, odd_low), own + kHalfBytes);
            hn::StoreInterleaved2(hn::Max(even_low, even_high), hn::Max(odd_low, odd_high),
                                  kMetrics, next + 2 * i);
        }
    }
    for (size_t step = steps, state = 0; step-- > 0;) {
        if (step < count) bits[step] = state % 2;
        const uint8_t* const chosen = choices + (2 * step + state % 2) * kHalfBytes;
        const size_t i = state / 2, bit = i / kWidth * kMaskBytes * 8 + i % kWidth;
        state = i + kHalf * (chosen[bit / 8] >> bit % 8 & 1);
    }
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(convolve_bits);
HWY_EXPORT(viterbi_bits);

void convolve(const uint8_t* bits, size_t count, uint8_t* coded) {
    HWY_DYNAMIC_DISPATCH(convolve_bits)(bits, count, coded);
}

void viterbi(const int8_t* soft, size_t count, uint8_t* bits) {
    HWY_DYNAMIC_DISPATCH(viterbi_bits)(soft, count, bits);
}

}  // namespace gr::dbp
#endif
