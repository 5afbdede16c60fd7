// SPDX-License-Identifier: GPL-3.0-or-later
//
// The compressed link's formats. Numbers become codes of at most 16 bits, and a run of codes is
// stored in planes: one for each whole byte of a code, and one for each bit that is left.
#pragma once

#include <cstddef>
#include <cstdint>

#include "phase.h"

namespace gr::dbp {

constexpr size_t kBlock = 24;  ///< real numbers that share an exponent

size_t plane_bytes(size_t count, int bits);

/// `rows` runs of `length` real numbers in block floating point. The exponents are in quarters of
/// an octave, and reach 2^32 to either side of `unit`. What is not finite comes back as NaN.
struct Blocks {
    size_t rows, length;
    int bits;
    float unit;
    size_t row_bytes() const { return (length + kBlock - 1) / kBlock + plane_bytes(length, bits); }
};
void pack_blocks(Blocks format, const float* values, uint8_t* out);
void add_blocks(Blocks format, const uint8_t* packed, float* sum);

/// Lower triangles [U(U+1)/2,G], as float32 diagonals and then fixed-point correlations.
struct Grams {
    size_t users, groups;
    int bits;
    size_t bytes() const {
        return 4 * users * groups + users * (users - 1) / 2 * plane_bytes(2 * groups, bits);
    }
};
void pack_grams(Grams format, const float* grams, uint8_t* out);
void add_grams(Grams format, const uint8_t* packed, float* sum);

/// Each real number as its level's index. False if any is not on a level.
bool pack_levels(Qam qam, int bits, const float* values, size_t count, uint8_t* out);
void unpack_levels(Qam qam, int bits, const uint8_t* packed, size_t count, float* out);

}  // namespace gr::dbp
