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
constexpr size_t kVectors = kHalf / kWidth;
constexpr size_t kStepsToOverflow = 64;

template <class M>
HWY_INLINE uint64_t bits_of(M mask) {
    uint64_t bits = 0;
    hn::StoreMaskBits(kMetrics, mask, reinterpret_cast<uint8_t*>(&bits));
    return bits;
}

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
    HWY_ALIGN int16_t signs[2][kHalf], next[kStates];
    for (size_t i = 0; i < kStates; ++i)
        signs[i % 2][i / 2] = __builtin_parity(i / 2 * 2 & kTaps[i % 2]) ? -1 : 1;
    // Each step waits for the last, so the metrics must stay in registers.
    hn::Vec<decltype(kMetrics)> metrics[2 * kVectors];
    for (auto& each : metrics) each = hn::Set(kMetrics, -8000);
    metrics[0] = hn::IfThenZeroElse(hn::FirstN(kMetrics, 1), metrics[0]);
    const size_t steps = count + kTailBits;
    // Bit i says where state 2i came from, and bit 32 + i the same for 2i + 1.
    uint64_t* HWY_RESTRICT choices = reinterpret_cast<uint64_t*>(scratch(2 * steps));
    for (size_t step = 0; step < steps; ++step) {
        if (step % kStepsToOverflow == 0) {
            const auto first = hn::Set(kMetrics, hn::GetLane(metrics[0]));
            for (auto& each : metrics) each = hn::Sub(each, first);
        }
        const auto one = hn::Set(kMetrics, soft[2 * step]),
                   other = hn::Set(kMetrics, soft[2 * step + 1]);
        uint64_t chosen = 0;
        for (size_t v = 0, i = 0; v < kVectors; ++v, i += kWidth) {
            const auto branch = hn::Add(hn::Mul(one, hn::Load(kMetrics, signs[0] + i)),
                                        hn::Mul(other, hn::Load(kMetrics, signs[1] + i)));
            const auto low = metrics[v], high = metrics[kVectors + v];
            const auto even_low = hn::Add(low, branch), even_high = hn::Sub(high, branch);
            const auto odd_low = hn::Sub(low, branch), odd_high = hn::Add(high, branch);
            chosen |=
                (bits_of(hn::Gt(even_high, even_low)) | bits_of(hn::Gt(odd_high, odd_low)) << kHalf)
                << i;
            hn::StoreInterleaved2(hn::Max(even_low, even_high), hn::Max(odd_low, odd_high),
                                  kMetrics, next + 2 * i);
        }
        for (size_t v = 0; v < 2 * kVectors; ++v)
            metrics[v] = hn::Load(kMetrics, next + v * kWidth);
        choices[step] = chosen;
    }
    for (size_t step = steps, state = 0; step-- > 0;) {
        if (step < count) bits[step] = state % 2;
        state = state / 2 + kHalf * (choices[step] >> (state % 2 * kHalf + state / 2) & 1);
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
