// SPDX-License-Identifier: GPL-3.0-or-later
//
// The loops are plain, and are compiled once for each instruction set.
#include "slot_code.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "checks.h"
#include "convolutional.h"
#include "crc.h"
#include "parallel.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "slot_code.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {
namespace slot {

namespace hn = hwy::HWY_NAMESPACE;
constexpr size_t kIterations = 10, kBlockCheckBytes = 3;
constexpr float kHeardSinr = 0.35f;   // below what any rate can decode, and above what noise gives
constexpr float kHeaviestWeight = 4;  // of a subcarrier, over the mean
// The soft bit of a point next to its border, at the mean SINR. Only LDPC needs a true likelihood.
constexpr float kViterbiLevel = 28, kHighestLdpcLevel = 24;

/// Its contents last only until the thread's next block.
struct Work {
    std::vector<uint8_t> block, bits, coded, places;
    std::vector<float> weights, tail;
};

inline Work& work_for(const SlotCode& code) {
    thread_local Work work;
    const auto grow = [](auto& vector, size_t size) {
        vector.resize(std::max(vector.size(), size));
    };
    grow(work.block, code.bytes), grow(work.bits, code.length());
    grow(work.coded, code.length() + 1), grow(work.places, code.places() + 64);
    grow(work.weights, 2 * code.subcarriers + 64), grow(work.tail, 64);
    return work;
}

inline uint32_t check_of(const Link& link, const uint8_t* body) {
    const uint8_t number[] = {static_cast<uint8_t>(link.number >> 8),
                              static_cast<uint8_t>(link.number)};
    return crc32(body, link.code->bytes - kCheckBytes, crc32(number, 2));
}

inline void put_big_endian(uint32_t value, size_t count, uint8_t* out) {
    for (size_t n = count; n-- > 0; value >>= 8) out[n] = static_cast<uint8_t>(value);
}

/// Each byte's highest bit comes first.
inline void unpack(const uint8_t* bytes, size_t count, uint8_t* bits) {
    for (size_t n = 0; n < count; ++n) {
        const uint64_t word = bytes[n] * uint64_t{0x8040201008040201} >> 7 & 0x0101010101010101;
        std::memcpy(bits + 8 * n, &word, 8);
    }
}

inline void pack(const uint8_t* bits, size_t count, uint8_t* bytes) {
    for (size_t n = 0; n < count; ++n) {
        uint64_t word;
        std::memcpy(&word, bits + 8 * n, 8);
        bytes[n] = static_cast<uint8_t>(word * 0x8040201008040201 >> 56);
    }
}

inline void encode(const SlotCode& code, Work& work) {
    const uint8_t* block = work.block.data();
    uint8_t* word = work.coded.data();
    word[code.length()] = 0;
    if (!code.ldpc) {
        unpack(block, code.bytes, code.convolutional ? work.bits.data() : word);
        if (code.convolutional) convolve(work.bits.data(), 8 * code.bytes, word);
        return;
    }
    const size_t own = code.bytes / code.code_blocks;
    for (size_t c = 0; c < code.code_blocks; ++c, block += own, word += code.ldpc->length()) {
        unpack(block, own, word);
        std::fill(word + 8 * own, word + code.ldpc->info_bits(), 0);
        if (code.code_blocks > 1) {
            uint8_t check[kBlockCheckBytes];
            put_big_endian(crc24b(block, own), kBlockCheckBytes, check);
            unpack(check, kBlockCheckBytes, word + 8 * own);
        }
        code.ldpc->encode(word);
    }
}

inline void decode(const SlotCode& code, Work& work) {
    int8_t* soft = reinterpret_cast<int8_t*>(work.coded.data());
    uint8_t* const bits = work.bits.data();
    const size_t own = code.bytes / code.code_blocks;
    const size_t filled = 8 * (own + (code.code_blocks > 1 ? kBlockCheckBytes : 0));
    for (size_t c = 0; c < code.code_blocks; ++c) {
        if (code.ldpc) {
            std::fill(soft + filled, soft + code.ldpc->info_bits(), 127);
            code.ldpc->decode(soft, kIterations, bits);
            soft += code.ldpc->length();
        } else if (code.convolutional) {
            viterbi(soft, 8 * own, bits);
        } else {
            for (size_t n = 0; n < 8 * own; ++n) bits[n] = soft[n] < 0;
        }
        pack(bits, own, work.block.data() + c * own);
    }
}

/// In Gray code, each further bit's borders lie at a fixed distance from the last one's.
inline void map(const Link& link, Work& work, const Output& out, size_t row) {
    const SlotCode& code = *link.code;
    const size_t places = code.places(), plane = places / code.ranks, width = 2 * code.subcarriers;
    int8_t* HWY_RESTRICT bits = reinterpret_cast<int8_t*>(work.places.data());
    const uint8_t *HWY_RESTRICT coded = work.coded.data(),
                                *HWY_RESTRICT flips = link.scrambling.data();
    const uint32_t* HWY_RESTRICT sources = code.sources.data();
    for (size_t p = 0, end = code.runs.empty() ? places : 0; p < end; ++p)
        bits[p] = coded[sources[p]];
    for (const auto [p, count] : code.runs) {
        const uint8_t *real = coded + sources[p], *imaginary = coded + sources[p + 1];
        for (size_t n = 0; n < count; ++n)
            bits[p + 2 * n] = real[n], bits[p + 2 * n + 1] = imaginary[n];
    }
    for (size_t p = 0; p < places; ++p) bits[p] = 2 * (bits[p] ^ flips[p]) - 1;
    for (size_t rank = code.ranks - 1, step = 2; rank-- > 0; step *= 2) {
        int8_t* const levels = bits + rank * plane;
        const int8_t border = static_cast<int8_t>(step);
        for (size_t p = 0; p < plane; ++p)
            levels[p] *= static_cast<int8_t>(border - levels[plane + p]);
    }
    const float half = code.spacing / 2;
    for (size_t k = 0; k < code.symbols; ++k, bits += width) {
        float* HWY_RESTRICT parts = reinterpret_cast<float*>(out.row(k, row));
        for (size_t n = 0; n < width; ++n) parts[n] = bits[n] * half;
    }
}

/// False if the link is not heard.
inline bool weigh(const SlotCode& code, const float* sinr, float* HWY_RESTRICT weights) {
    const float mean =
        std::reduce(sinr, sinr + code.subcarriers) / static_cast<float>(code.subcarriers);
    if (!(mean > kHeardSinr && std::isfinite(mean))) return false;
    const float likelihood = kSoftUnit * code.spacing * code.spacing / code.energy * mean;
    const float level = code.ldpc ? std::min(likelihood, kHighestLdpcLevel) : kViterbiLevel;
    const float most = kHeaviestWeight * mean, factor = -2 * level / code.spacing / mean;
    for (size_t n = 0; n < code.subcarriers; ++n)
        weights[2 * n] = weights[2 * n + 1] = std::min(sinr[n], most) * factor;
    return true;
}

inline void demap(const Link& link, Work& work, const Input& estimates, size_t row) {
    const SlotCode& code = *link.code;
    const size_t places = code.places(), plane = places / code.ranks, width = 2 * code.subcarriers;
    int8_t* const soft = reinterpret_cast<int8_t*>(work.places.data());
    constexpr hn::ScalableTag<float> floats;
    constexpr hn::Rebind<int8_t, decltype(floats)> bytes;
    constexpr size_t lanes = hn::MaxLanes(floats);
    const auto surest = hn::Set(floats, code.ldpc ? kSurestSoft : 127);
    const float* const weights = work.weights.data();
    float* const tail = work.tail.data();
    // What a row spills into the next is overwritten, so each plane is finished before the next.
    for (size_t rank = 0; rank < code.ranks; ++rank) {
        for (size_t k = 0; k < code.symbols; ++k) {
            const float* parts = reinterpret_cast<const float*>(estimates.row(k, row));
            const size_t whole = width / lanes * lanes;
            std::copy(parts + whole, parts + width, tail);
            int8_t* const to = soft + rank * plane + k * width;
            for (size_t n = 0; n < width; n += lanes) {
                auto distance = hn::LoadU(floats, n < whole ? parts + n : tail);
                for (size_t r = 1; r <= rank; ++r) {
                    const float border =
                        code.spacing * static_cast<float>(1 << (code.ranks - 1 - r));
                    distance = hn::Sub(hn::Set(floats, border), hn::Abs(distance));
                }
                auto value = hn::Mul(distance, hn::LoadU(floats, weights + n));
                value = hn::IfThenZeroElse(hn::IsNaN(value),
                                           hn::Min(hn::Max(value, hn::Neg(surest)), surest));
                hn::StoreU(hn::DemoteTo(bytes, hn::NearestInt(value)), bytes, to + n);
            }
        }
    }
    const uint8_t* HWY_RESTRICT flips = link.scrambling.data();
    for (size_t p = 0; p < places; ++p) soft[p] = (soft[p] ^ -flips[p]) + flips[p];
    int8_t* HWY_RESTRICT coded = reinterpret_cast<int8_t*>(work.coded.data());
    const uint32_t* HWY_RESTRICT sources = code.sources.data();
    std::fill_n(coded, code.length(), 0);
    // A bit that was sent twice gets the sum.
    for (size_t p = 0, end = code.runs.empty() ? places : 0; p < end; ++p)
        coded[sources[p]] += soft[p];
    for (const auto [p, count] : code.runs) {
        for (const size_t first : {p, p + 1}) {
            int8_t* const sums = coded + sources[first];
            for (size_t n = 0; n < count; ++n) sums[n] += soft[first + 2 * n];
        }
    }
}

}  // namespace slot

void encode_link(const Link& link, const std::string& body, Output out, size_t row) {
    using namespace slot;
    Work& work = work_for(*link.code);
    std::copy(body.begin(), body.end(), work.block.begin());
    put_big_endian(check_of(link, work.block.data()), kCheckBytes, work.block.data() + body.size());
    encode(*link.code, work);
    map(link, work, out, row);
}

Fate decode_link(const Link& link, Input estimates, size_t row, const float* sinr, uint8_t* body) {
    using namespace slot;
    Work& work = work_for(*link.code);
    const size_t size = link.code->bytes - kCheckBytes;
    if (!weigh(*link.code, sinr, work.weights.data()))
        return std::fill_n(body, size, 0), Fate::kUnheard;
    demap(link, work, estimates, row);
    decode(*link.code, work);
    std::copy_n(work.block.data(), size, body);
    uint8_t check[kCheckBytes];
    put_big_endian(check_of(link, body), kCheckBytes, check);
    return std::equal(check, check + kCheckBytes, work.block.data() + size) ? Fate::kWhole
                                                                            : Fate::kDamaged;
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(encode_link);
HWY_EXPORT(decode_link);

namespace {

/// `cost` is that of one place, as `parallel` counts.
template <class T, class F>
void for_each_link(const char* name, const std::vector<const Link*>& links, const Rows<T>& symbols,
                   size_t cost, const F& work) {
    size_t places = 0;
    for (const Link* link : links) {
        if (!link) throw std::invalid_argument("a link is missing");
        require_shape(name, symbols, link->code->symbols, links.size(), link->code->subcarriers);
        places += link->code->places();
    }
    parallel(links.size(), cost * places, [&](Claims& claims) {
        for (size_t row; claims.next(row);) work(*links[row], row);
    });
}

}  // namespace

size_t SlotCode::length() const {
    if (ldpc) return code_blocks * ldpc->length();
    return convolutional ? 2 * (8 * bytes + kTailBits) : 8 * bytes;
}

void SlotCode::complete() {
    const bool whole = bytes > kCheckBytes && code_blocks > 0 && bytes % code_blocks == 0;
    const bool fits =
        whole && (ldpc ? 8 * (bytes / code_blocks + 3 * (code_blocks > 1)) <= ldpc->info_bits()
                       : code_blocks == 1);
    if (!fits || ranks < 1 || ranks > 4 || sources.empty() || sources.size() != places() ||
        *std::max_element(sources.begin(), sources.end()) > length()) {
        throw std::invalid_argument("the sizes of this slot's code do not agree");
    }
    for (size_t p = 0; p < places(); p += 2) {
        if (!p || sources[p] != sources[p - 2] + 1 || sources[p + 1] != sources[p - 1] + 1)
            runs.push_back({p, 0});
        ++runs.back().count;
    }
    if (runs.size() > places() / 32) runs = std::vector<Run>();
}

void encode_slot(const std::vector<const Link*>& links, const std::vector<std::string>& bodies,
                 Output out) {
    if (bodies.size() != links.size()) throw std::invalid_argument("each link needs one block");
    for_each_link("out", links, out, 16, [&](const Link& link, size_t row) {
        if (bodies[row].size() != link.code->bytes - kCheckBytes)
            throw std::invalid_argument("a block has not its link's size");
        HWY_DYNAMIC_DISPATCH(encode_link)(link, bodies[row], out, row);
    });
}

void decode_slot(const std::vector<const Link*>& links, Input estimates, const float* sinr,
                 uint8_t* const* bodies, Fate* fates) {
    for_each_link("estimates", links, estimates, 64, [&](const Link& link, size_t row) {
        fates[row] = HWY_DYNAMIC_DISPATCH(decode_link)(link, estimates, row,
                                                       sinr + row * estimates.length, bodies[row]);
    });
}

}  // namespace gr::dbp
#endif
