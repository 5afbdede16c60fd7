// SPDX-License-Identifier: GPL-3.0-or-later
//
// Comb pilots. python/dbp/backends/comb.py states the method and makes the tables.
#pragma once

#include <gnuradio/dbp/rows.h>

#include <cstdint>
#include <vector>

namespace gr::dbp {

struct Comb {
    size_t subcarriers, spacing, groups, taps, kind_count;
    const float* paired;           ///< [subcarriers]
    const int32_t *teeth, *kinds;  ///< [spacing, groups, taps]
    const int32_t* offsets;        ///< of each kind, as the next two
    const float *distances, *weights;
};

/// rows[P,B,frames * N] -> out[U,B,frames * groups], for clusters of these `sizes`.
void separate_comb(Input rows, const std::vector<size_t>& sizes, const Comb& comb, Output out);

}  // namespace gr::dbp
