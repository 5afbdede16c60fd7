// SPDX-License-Identifier: GPL-3.0-or-later
//
// The convolutional code of constraint length 7 and rate 1/2, with the octal polynomials 133 and
// 171. A bit takes a byte, and a soft bit is positive for a 0.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::dbp {

constexpr size_t kTailBits = 6;

/// bits[count] -> coded[2 (count + kTailBits)]
void convolve(const uint8_t* bits, size_t count, uint8_t* coded);

/// soft[2 (count + kTailBits)] -> the likeliest bits[count]
void viterbi(const int8_t* soft, size_t count, uint8_t* bits);

}  // namespace gr::dbp
