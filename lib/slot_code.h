// SPDX-License-Identifier: GPL-3.0-or-later
//
// From each user's transport block to a slot's symbols, and back. phy/coding.py lays out the
// tables.
#pragma once

#include <gnuradio/dbp/rows.h>

#include <memory>
#include <string>
#include <vector>

#include "ldpc.h"

namespace gr::dbp {

constexpr size_t kCheckBytes = 4;

/// A slot's bits lie in planes [rank, symbol, subcarrier, axis], where rank 0 has the signs.
struct SlotCode {
    size_t symbols, subcarriers, ranks;
    float spacing, energy;  ///< of the constellation
    size_t bytes;           ///< of a transport block, with its CRC
    bool convolutional;
    std::shared_ptr<Ldpc> ldpc;  ///< with neither, the bits go as they are
    size_t code_blocks;
    std::vector<uint32_t> sources;  ///< for each place, its coded bit. Bit `length()` is a zero.

    /// Adjacent points whose two axes each take adjacent coded bits.
    struct Run {
        size_t place, count;
    };
    std::vector<Run> runs = {};  ///< none if they would be too short to help

    size_t places() const { return 2 * ranks * symbols * subcarriers; }
    size_t length() const;
    /// Checks the sizes, and finds the runs.
    void complete();
};

struct Link {
    std::shared_ptr<SlotCode> code;
    uint16_t number;                  ///< it is part of the CRC
    std::vector<uint8_t> scrambling;  ///< a bit for each place
};

enum class Fate : uint8_t { kUnheard, kDamaged, kWhole };

/// A block's body is all of it but the CRC. out is [symbols,links,N].
void encode_slot(const std::vector<const Link*>& links, const std::vector<std::string>& bodies,
                 Output out);

/// estimates[symbols,links,N] and sinr[links,N] -> each link's body, which has its size already.
void decode_slot(const std::vector<const Link*>& links, Input estimates, const float* sinr,
                 uint8_t* const* bodies, Fate* fates);

}  // namespace gr::dbp
