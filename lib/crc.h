// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gr::dbp {

template <class F>
constexpr std::array<uint32_t, 256> crc_table(int lead, F step) {
    std::array<uint32_t, 256> table{};
    for (uint32_t byte = 0; byte < 256; ++byte) {
        table[byte] = byte << lead;
        for (int bit = 0; bit < 8; ++bit) table[byte] = step(table[byte]);
    }
    return table;
}

/// As zlib's, which goes on from an earlier `sum`.
inline uint32_t crc32(const uint8_t* bytes, size_t count, uint32_t sum = 0) {
    static constexpr auto kTable =
        crc_table(0, [](uint32_t x) { return x >> 1 ^ (x & 1 ? 0xedb88320 : 0); });
    sum = ~sum;
    for (size_t n = 0; n < count; ++n) sum = sum >> 8 ^ kTable[(sum ^ bytes[n]) & 0xff];
    return ~sum;
}

/// TS 38.212's CRC24B, of a code block.
inline uint32_t crc24b(const uint8_t* bytes, size_t count) {
    static constexpr auto kTable =
        crc_table(16, [](uint32_t x) { return x << 1 ^ (x & 0x800000 ? 0x1800063 : 0); });
    uint32_t sum = 0;
    for (size_t n = 0; n < count; ++n) sum = (sum << 8 & 0xffffff) ^ kTable[sum >> 16 ^ bytes[n]];
    return sum;
}

}  // namespace gr::dbp
