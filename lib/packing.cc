// SPDX-License-Identifier: GPL-3.0-or-later
//
// The loops are plain, and are compiled once for each instruction set.
#include "packing.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "packing.cc"
#include <hwy/foreach_target.h>

#include "tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {
namespace packing {

constexpr uint64_t kLowBits = 0x0101010101010101, kGather = 0x0102040810204080;
constexpr size_t kRun = 2048;  // of levels, so that their codes stay in the first cache
constexpr int32_t kInfinity = 0x7f800000, kQuarterOctave = 1 << 21;

template <class To, class From>
HWY_INLINE To same_bits(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

HWY_INLINE int32_t size_of(float value) { return same_bits<int32_t>(value) & 0x7fffffff; }

/// From 0 to 2·top, for -top to top. NaN gives 0.
HWY_INLINE uint16_t code_of(float value, float top) {
    const int32_t bits = same_bits<int32_t>(value + (top + 0.5f));
    const int32_t most = same_bits<int32_t>(2 * top + 0.5f);
    // With masks, since the compiler would not vectorise a conversion that follows a branch.
    const int32_t over = -static_cast<int32_t>(bits > most);
    const int32_t usable = -static_cast<int32_t>(static_cast<uint32_t>(bits) <= kInfinity);
    const int32_t clamped = ((bits & ~over) | (most & over)) & usable;
    return static_cast<uint16_t>(static_cast<int32_t>(same_bits<float>(clamped)));
}

/// A run of codes, with room to the end of its last block.
class Codes {
public:
    Codes(size_t count, int bits)
        : count_(count), bits_(bits), codes_(count + kBlock), rest_(count + 8) {}

    uint16_t* data() { return codes_.data(); }

    /// To no more than it had.
    uint16_t* resize(size_t count) {
        std::fill_n(rest_.data() + (count_ = count), 8, 0);
        return data();
    }

    void store(uint8_t* HWY_RESTRICT out) {
        const uint16_t* HWY_RESTRICT codes = codes_.data();
        uint8_t* HWY_RESTRICT rest = rest_.data();
        const size_t count = count_, words = (count + 7) / 8;
        int shift = 0;
        for (; shift + 8 <= bits_; shift += 8, out += count) {
            for (size_t n = 0; n < count; ++n) out[n] = static_cast<uint8_t>(codes[n] >> shift);
        }
        if (shift == bits_) return;
        for (size_t n = 0; n < count; ++n) rest[n] = static_cast<uint8_t>(codes[n] >> shift);
        for (int bit = 0; bit < bits_ - shift; ++bit, out += words) {
            for (size_t n = 0; n < words; ++n) {
                uint64_t word;
                std::memcpy(&word, rest + 8 * n, 8);
                out[n] = static_cast<uint8_t>((word >> bit & kLowBits) * kGather >> 56);
            }
        }
    }

    void load(const uint8_t* HWY_RESTRICT in) {
        uint16_t* HWY_RESTRICT codes = codes_.data();
        uint8_t* HWY_RESTRICT rest = rest_.data();
        const size_t count = count_, words = (count + 7) / 8;
        std::fill_n(codes, count, 0);
        int shift = 0;
        for (; shift + 8 <= bits_; shift += 8, in += count) {
            for (size_t n = 0; n < count; ++n) codes[n] |= in[n] << shift;
        }
        if (shift == bits_) return;
        std::fill_n(rest, 8 * words, 0);
        for (int bit = 0; bit < bits_ - shift; ++bit, in += words) {
            for (size_t n = 0; n < words; ++n) {
                uint64_t word;
                std::memcpy(&word, rest + 8 * n, 8);
                const uint64_t spread = in[n] * kLowBits & 0x8040201008040201;
                word |= ((spread + 0x7f * kLowBits) >> 7 & kLowBits) << bit;
                std::memcpy(rest + 8 * n, &word, 8);
            }
        }
        for (size_t n = 0; n < count; ++n) codes[n] |= rest[n] << shift;
    }

private:
    size_t count_;
    int bits_;
    std::vector<uint16_t> codes_;
    std::vector<uint8_t> rest_;
};

HWY_INLINE float top_of(int bits) { return static_cast<float>((1 << (bits - 1)) - 1); }

/// An exponent byte counts from here, in the upper bits of a float32.
HWY_INLINE int32_t lowest_exponent(float unit) {
    return std::clamp(size_of(unit) / kQuarterOctave - 128, 80, 640);
}

HWY_INLINE void pack_block(const float* HWY_RESTRICT values, size_t count, int32_t lowest,
                           float top, uint8_t& exponent, uint16_t* HWY_RESTRICT codes) {
    int32_t peak = 0;
    for (size_t n = 0; n < count; ++n) {
        const int32_t size = size_of(values[n]);
        peak = std::max(peak, size & -static_cast<int32_t>(size < kInfinity));
    }
    exponent = std::clamp((peak + kQuarterOctave - 1) / kQuarterOctave - lowest, 0, 255);
    const float scale = top / same_bits<float>((lowest + exponent) * kQuarterOctave);
    const uint16_t not_finite = static_cast<uint16_t>(2 * top + 1);
    for (size_t n = 0; n < count; ++n) {
        const uint16_t mark = -static_cast<uint16_t>(size_of(values[n]) >= kInfinity);
        codes[n] = code_of(values[n] * scale, top) | (mark & not_finite);
    }
}

/// Each diagonal entry's root, twice in a row, so that it lies beside both parts of an entry.
inline std::vector<float> roots_of(Grams format, const uint8_t* diagonals) {
    std::vector<float> roots(2 * format.users * format.groups);
    for (size_t n = 0; n < roots.size() / 2; ++n) {
        float value;
        std::memcpy(&value, diagonals + 4 * n, 4);
        roots[2 * n] = roots[2 * n + 1] = std::sqrt(value);
    }
    return roots;
}

}  // namespace packing

void pack_blocks_here(Blocks format, const float* values, uint8_t* out) {
    using namespace packing;
    const size_t length = format.length, blocks = ceil_div(length, kBlock);
    const int32_t lowest = lowest_exponent(format.unit);
    const float top = top_of(format.bits);
    Codes codes(length, format.bits);
    for (size_t row = 0; row < format.rows; ++row, values += length, out += format.row_bytes()) {
        size_t n = 0;
        for (; n + kBlock <= length; n += kBlock) {
            pack_block(values + n, kBlock, lowest, top, out[n / kBlock], codes.data() + n);
        }
        if (n < length) {
            pack_block(values + n, length - n, lowest, top, out[blocks - 1], codes.data() + n);
        }
        codes.store(out + blocks);
    }
}

void add_blocks_here(Blocks format, const uint8_t* packed, float* HWY_RESTRICT sum) {
    using namespace packing;
    const size_t length = format.length, blocks = ceil_div(length, kBlock);
    const int32_t lowest = lowest_exponent(format.unit), top = (1 << (format.bits - 1)) - 1;
    Codes codes(length, format.bits);
    std::vector<float> steps(blocks * kBlock);
    for (size_t row = 0; row < format.rows; ++row, sum += length, packed += format.row_bytes()) {
        codes.load(packed + blocks);
        for (size_t block = 0; block < blocks; ++block) {
            const float peak = same_bits<float>((lowest + packed[block]) * kQuarterOctave);
            std::fill_n(steps.data() + block * kBlock, kBlock, peak / static_cast<float>(top));
        }
        const uint16_t* HWY_RESTRICT own = codes.data();
        for (size_t n = 0; n < length; ++n) {
            const int32_t level = own[n] - top, nan = level > top ? 0x7fc00000 : 0;
            sum[n] += static_cast<float>(level) * steps[n] + same_bits<float>(nan);
        }
    }
}

void pack_grams_here(Grams format, const float* grams, uint8_t* out) {
    using namespace packing;
    const size_t users = format.users, length = 2 * format.groups;
    for (size_t u = 0; u < users; ++u) {
        const float* diagonal = grams + (triangle(u + 1) - 1) * length;
        for (size_t n = 0; n < length; n += 2) {
            std::memcpy(out + 2 * (u * length + n), diagonal + n, 4);
        }
    }
    std::vector<float> scales = roots_of(format, out);
    for (float& each : scales) each = each > 0 ? 1 / each : 0;
    out += 2 * users * length;
    const float top = top_of(format.bits);
    Codes codes(length, format.bits);
    for (size_t u = 1; u < users; ++u) {
        for (size_t v = 0; v < u; ++v, out += plane_bytes(length, format.bits)) {
            const float *row = grams + (triangle(u) + v) * length, *one = &scales[u * length],
                        *other = &scales[v * length];
            uint16_t* HWY_RESTRICT own = codes.data();
            for (size_t n = 0; n < length; ++n) {
                own[n] = code_of(row[n] * one[n] * other[n] * top, top);
            }
            codes.store(out);
        }
    }
}

void add_grams_here(Grams format, const uint8_t* packed, float* sum) {
    using namespace packing;
    const size_t users = format.users, length = 2 * format.groups;
    const std::vector<float> roots = roots_of(format, packed);
    for (size_t u = 0; u < users; ++u) {
        float* diagonal = sum + (triangle(u + 1) - 1) * length;
        for (size_t n = 0; n < length; n += 2, packed += 4) {
            float value;
            std::memcpy(&value, packed, 4);
            diagonal[n] += value;
        }
    }
    const float top = top_of(format.bits), step = 1 / top;
    Codes codes(length, format.bits);
    for (size_t u = 1; u < users; ++u) {
        for (size_t v = 0; v < u; ++v, packed += plane_bytes(length, format.bits)) {
            codes.load(packed);
            float* HWY_RESTRICT row = sum + (triangle(u) + v) * length;
            const float *one = &roots[u * length], *other = &roots[v * length];
            const uint16_t* own = codes.data();
            for (size_t n = 0; n < length; ++n) row[n] += (own[n] - top) * step * one[n] * other[n];
        }
    }
}

bool pack_levels_here(Qam qam, int bits, const float* values, size_t count, uint8_t* out) {
    using namespace packing;
    const float top = static_cast<float>(qam.levels - 1) / 2, scale = 1 / qam.spacing;
    int32_t worst = 0;
    Codes codes(kRun, bits);
    for (size_t length; count;
         count -= length, values += length, out += plane_bytes(length, bits)) {
        uint16_t* HWY_RESTRICT own = codes.resize(length = std::min(count, kRun));
        for (size_t n = 0; n < length; ++n) own[n] = code_of(values[n] * scale, top);
        for (size_t n = 0; n < length; ++n) {
            worst = std::max(worst, size_of(values[n] * scale + top - own[n]));
        }
        codes.store(out);
    }
    return worst < size_of(2e-5f);
}

void unpack_levels_here(Qam qam, int bits, const uint8_t* packed, size_t count, float* out) {
    using namespace packing;
    const float top = static_cast<float>(qam.levels - 1) / 2;
    Codes codes(kRun, bits);
    for (size_t length; count;
         count -= length, out += length, packed += plane_bytes(length, bits)) {
        const uint16_t* own = codes.resize(length = std::min(count, kRun));
        codes.load(packed);
        for (size_t n = 0; n < length; ++n) out[n] = (own[n] - top) * qam.spacing;
    }
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(pack_blocks_here);
HWY_EXPORT(add_blocks_here);
HWY_EXPORT(pack_grams_here);
HWY_EXPORT(add_grams_here);
HWY_EXPORT(pack_levels_here);
HWY_EXPORT(unpack_levels_here);

size_t plane_bytes(size_t count, int bits) {
    if (bits < 1 || bits > 16) throw std::invalid_argument("bits must be from 1 to 16");
    return bits / 8 * count + bits % 8 * ceil_div(count, 8);
}

void pack_blocks(Blocks format, const float* values, uint8_t* out) {
    HWY_DYNAMIC_DISPATCH(pack_blocks_here)(format, values, out);
}

void add_blocks(Blocks format, const uint8_t* packed, float* sum) {
    HWY_DYNAMIC_DISPATCH(add_blocks_here)(format, packed, sum);
}

void pack_grams(Grams format, const float* grams, uint8_t* out) {
    HWY_DYNAMIC_DISPATCH(pack_grams_here)(format, grams, out);
}

void add_grams(Grams format, const uint8_t* packed, float* sum) {
    HWY_DYNAMIC_DISPATCH(add_grams_here)(format, packed, sum);
}

bool pack_levels(Qam qam, int bits, const float* values, size_t count, uint8_t* out) {
    return HWY_DYNAMIC_DISPATCH(pack_levels_here)(qam, bits, values, count, out);
}

void unpack_levels(Qam qam, int bits, const uint8_t* packed, size_t count, float* out) {
    HWY_DYNAMIC_DISPATCH(unpack_levels_here)(qam, bits, packed, count, out);
}

}  // namespace gr::dbp
#endif
