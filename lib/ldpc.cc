// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc.h"

#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "parallel.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ldpc.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {
namespace ldpc {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::ScalableTag<int8_t> kSigned;
constexpr hn::ScalableTag<uint8_t> kSizes;
using Soft = hn::Vec<hn::ScalableTag<int8_t>>;
using Size = hn::Vec<hn::ScalableTag<uint8_t>>;
constexpr size_t kWidth = hn::MaxLanes(kSigned);
constexpr size_t kLargestZ = 384, kMostEdges = 19, kMostColumns = 68;
constexpr uint8_t kLargestMessage = 60;  // half of what a sum can hold

/// sum[n] ^= bits[(n + shift) mod z]
HWY_INLINE void add_rolled(const uint8_t* HWY_RESTRICT bits, size_t shift, size_t z,
                           uint8_t* HWY_RESTRICT sum) {
    HWY_ALIGN uint8_t twice[2 * kLargestZ + kWidth];
    std::memcpy(twice, bits, z);
    std::memcpy(twice + z, bits, z);
    std::memset(twice + 2 * z, 0, kWidth);
    for (size_t n = 0; n < z; n += kWidth)
        hn::Store(hn::Xor(hn::Load(kSizes, sum + n), hn::LoadU(kSizes, twice + shift + n)), kSizes,
                  sum + n);
}

/// The size of the sum modulo 2 of two soft bits, for small <= large. Min-sum would take `small`.
/// The correction log(1 + exp(-x)) is a straight line here, in a kSoftUnit of 4.
HWY_INLINE Size combined(Size small, Size large) {
    const auto correction = [](Size x) HWY_ATTR {
        return hn::SaturatedSub(hn::Set(kSizes, 3), hn::ShiftRight<2>(x));
    };
    const Size off =
        hn::Sub(correction(hn::Sub(large, small)), correction(hn::SaturatedAdd(large, small)));
    return hn::SaturatedSub(small, off);
}

/// Layered min-sum, with lanes across a row's checks.
///
/// A column is held twice in a row, so that any roll of it is one load. It stays rolled as the last
/// row left it, which keeps the stores in order.
class Decoder {
public:
    Decoder(const Ldpc& code, const int8_t* soft)
        : code_(code),
          z_(code.z),
          span_((z_ + kWidth - 1) / kWidth * kWidth),
          pitch_(2 * span_ + kWidth) {
        const size_t columns = code.length() / z_, messages = code.edges.size() * span_;
        sums_ = reinterpret_cast<int8_t*>(
            scratch((columns * pitch_ + messages + kMostEdges * span_) / 4 + 1));
        messages_ = sums_ + columns * pitch_, rest_ = messages_ + messages;
        std::memset(sums_, 0, rest_ - sums_);
        for (size_t c = 0; c < columns; ++c) {
            std::memcpy(sums_ + c * pitch_, soft + c * z_, z_);
            std::memcpy(sums_ + c * pitch_ + z_, soft + c * z_, z_);
        }
    }

    void update(size_t row) {
        const Ldpc::Edge* const edges = &code_.edges[code_.starts[row]];
        const size_t count = code_.starts[row + 1] - code_.starts[row], span = span_, z = z_;
        int8_t *const messages = messages_ + code_.starts[row] * span, *const rest = rest_;
        const int8_t* from[kMostEdges];
        int8_t* to[kMostEdges];
        for (size_t e = 0; e < count; ++e) {
            from[e] = rolled(edges[e].column, edges[e].shift);
            to[e] = sums_ + edges[e].column * pitch_, rolls_[edges[e].column] = edges[e].shift;
        }
        for (size_t n = 0, at = 0; n < span; n += kWidth) {
            for (size_t e = 0; e < count; ++e, at += kWidth) {
                const Soft old = hn::Load(kSigned, messages + at);
                hn::Store(hn::SaturatedSub(hn::LoadU(kSigned, from[e] + n), old), kSigned,
                          rest + at);
            }
        }
        // Backwards, so that the second copy covers what the first spills beyond z.
        for (size_t n = span; n > 0;) {
            n -= kWidth;
            answer(rest + n * count, messages + n * count, count, [&](size_t e, Soft sum) HWY_ATTR {
                hn::Store(sum, kSigned, to[e] + n);
                hn::StoreU(sum, kSigned, to[e] + z + n);
            });
        }
    }

    bool holds(size_t row) const {
        for (size_t n = 0; n < z_; n += kWidth) {
            Soft signs = hn::Zero(kSigned);
            for (size_t e = code_.starts[row]; e < code_.starts[row + 1]; ++e) {
                const Ldpc::Edge& edge = code_.edges[e];
                signs = hn::Xor(signs, hn::LoadU(kSigned, rolled(edge.column, edge.shift) + n));
            }
            const auto used = hn::FirstN(kSigned, std::min(kWidth, z_ - n));
            if (!hn::AllFalse(kSigned, hn::And(used, hn::Lt(signs, hn::Zero(kSigned)))))
                return false;
        }
        return true;
    }

    void decide(uint8_t* HWY_RESTRICT bits) const {
        for (size_t c = 0, z = z_; c < code_.info_columns; ++c, bits += z) {
            const int8_t* HWY_RESTRICT sums = rolled(c, 0);
            for (size_t n = 0; n < z; ++n) bits[n] = sums[n] < 0;
        }
    }

private:
    HWY_INLINE const int8_t* rolled(size_t column, size_t shift) const {
        const size_t held = rolls_[column];
        return sums_ + column * pitch_ + (shift >= held ? shift - held : shift + z_ - held);
    }

    /// From what the other rows say of each bit. Only the three least sure ones count.
    template <class F>
    static HWY_INLINE void answer(const int8_t* rest, int8_t* messages, size_t count,
                                  const F& store) {
        Size first = hn::Set(kSizes, 255), second = first, third = first;
        Soft signs = hn::Zero(kSigned);
        for (size_t e = 0; e < count; ++e) {
            const Soft value = hn::Load(kSigned, rest + e * kWidth);
            const Size size = hn::BitCast(kSizes, hn::Abs(value));
            third = hn::Min(third, hn::Max(second, size));
            second = hn::Min(second, hn::Max(first, size));
            first = hn::Min(first, size), signs = hn::Xor(signs, value);
        }
        const auto limited = [](Size size) HWY_ATTR {
            return hn::BitCast(kSigned, hn::Min(size, hn::Set(kSizes, kLargestMessage)));
        };
        const Size others = combined(second, third);
        const Soft to_first = limited(others), least = hn::BitCast(kSigned, first);
        const Soft to_others = limited(combined(hn::Min(first, others), hn::Max(first, others)));
        for (size_t e = 0; e < count; ++e) {
            const Soft value = hn::Load(kSigned, rest + e * kWidth);
            const Soft size = hn::IfThenElse(hn::Eq(hn::Abs(value), least), to_first, to_others);
            const auto negative = hn::Lt(hn::Xor(signs, value), hn::Zero(kSigned));
            const Soft message = hn::IfThenElse(negative, hn::Sub(hn::Zero(kSigned), size), size);
            // Only what the sum had room for is taken off it again, or a full one would leak away.
            const Soft sum = hn::SaturatedAdd(value, message);
            hn::Store(hn::Sub(sum, value), kSigned, messages + e * kWidth);
            store(e, sum);
        }
    }

    const Ldpc& code_;
    const size_t z_, span_, pitch_;
    int8_t *sums_, *messages_, *rest_;
    size_t rolls_[kMostColumns] = {};
};

}  // namespace ldpc

void ldpc_encode(const Ldpc& code, uint8_t* word) {
    using namespace ldpc;
    const size_t z = code.z, first = code.info_columns;
    HWY_ALIGN uint8_t sum[kLargestZ + kWidth] = {};
    // In the sum of the first four rows, all parity cancels but one roll of its first column.
    size_t roll = 0;
    for (size_t e = 0; e < code.starts[4]; ++e) {
        const auto [row, column, shift] = code.edges[e];
        if (column < first) add_rolled(word + column * z, shift, z, sum);
        if (column == first) roll ^= shift;
    }
    std::rotate_copy(sum, sum + (z - roll) % z, sum + z, word + first * z);
    // Each other row then has one column that is not known, which is its last.
    for (size_t row = 0; row < code.rows(); row += row == 2 ? 2 : 1) {
        const size_t last = code.starts[row + 1] - 1;
        std::memset(sum, 0, sizeof sum);
        for (size_t e = code.starts[row]; e < last; ++e)
            add_rolled(word + code.edges[e].column * z, code.edges[e].shift, z, sum);
        std::memcpy(word + code.edges[last].column * z, sum, z);
    }
}

size_t ldpc_decode(const Ldpc& code, const int8_t* soft, size_t most_iterations, uint8_t* bits) {
    ldpc::Decoder decoder(code, soft);
    size_t iterations = 0, sound = 0;
    for (; iterations < most_iterations && sound < code.rows(); ++iterations) {
        // The rows of few edges come first, since they recover the bits that were not sent.
        for (size_t row = code.rows(); row-- > 0;) decoder.update(row);
        for (sound = 0; sound < code.rows() && decoder.holds(sound);) ++sound;
    }
    decoder.decide(bits);
    return sound == code.rows() ? iterations : 0;
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(ldpc_encode);
HWY_EXPORT(ldpc_decode);

Ldpc::Ldpc(size_t lifting, size_t info, std::vector<Edge> given)
    : z(lifting), info_columns(info), edges(std::move(given)) {
    using namespace HWY_NAMESPACE::ldpc;
    const size_t count = edges.empty() ? 0 : edges.back().row + 1;
    bool fits = z > 0 && z <= kLargestZ && count >= 4 && info < kMostColumns &&
                count <= kMostColumns - info;
    for (size_t e = 0; fits && e < edges.size(); ++e) {
        if (edges[e].row == starts.size()) starts.push_back(e);
        fits = !starts.empty() && edges[e].row + 1 == starts.size() &&
               e - starts.back() < kMostEdges && edges[e].column < info + count &&
               edges[e].shift < z;
    }
    size_t roll = 0;
    for (const Edge& edge : edges) roll ^= edge.row < 4 && edge.column == info ? edge.shift : 0;
    if (!fits || roll >= z) throw std::invalid_argument("this is no lifted graph of TS 38.212");
    starts.push_back(edges.size());
}

void Ldpc::encode(uint8_t* word) const { HWY_DYNAMIC_DISPATCH(ldpc_encode)(*this, word); }

size_t Ldpc::decode(const int8_t* soft, size_t most_iterations, uint8_t* bits) const {
    return HWY_DYNAMIC_DISPATCH(ldpc_decode)(*this, soft, most_iterations, bits);
}

}  // namespace gr::dbp
#endif
