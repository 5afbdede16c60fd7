// SPDX-License-Identifier: GPL-3.0-or-later
//
// A lifted graph of TS 38.212's LDPC code. A bit takes a byte. A soft bit is positive for a 0, and
// is its log-likelihood ratio times kSoftUnit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::dbp {

constexpr int kSoftUnit = 4;
constexpr int kSurestSoft = 40;  ///< of a received bit, so that one check can still overturn it

class Ldpc {
public:
    /// It adds a column of bits, rolled back by `shift`, to its row's checks.
    struct Edge {
        size_t row, column, shift;
    };

    /// The first four rows at the least, with their edges in the order of the standard's tables.
    Ldpc(size_t z, size_t info_columns, std::vector<Edge> edges);

    size_t info_bits() const { return info_columns * z; }
    size_t length() const { return (info_columns + rows()) * z; }
    size_t rows() const { return starts.size() - 1; }

    /// Fills the parity bits, which follow the information in word[length].
    void encode(uint8_t* word) const;

    /// soft[length] -> bits[info_bits]. Returns the iterations, or 0 if a check still fails.
    size_t decode(const int8_t* soft, size_t most_iterations, uint8_t* bits) const;

    const size_t z, info_columns;
    const std::vector<Edge> edges;
    std::vector<size_t> starts;  ///< of each row's edges, and their end
};

}  // namespace gr::dbp
