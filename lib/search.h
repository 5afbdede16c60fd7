// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/kernels.h>

namespace gr::dbp {

/// The searches of algorithms/precoding/allocation.py, which explains them.
struct Search {
    bool sum_rate;  ///< or else max-min
    size_t steps, levelling_steps;
    float least_scaled_gain, crowded, slighted;
};

/// gram[1,U(U+1)/2,N], whose largest diagonal entry is 1, and noise[N] -> scales[U,N] and
/// shares[U,N]. Where float32 did not do or the result is in doubt, flags[N] is 1 and they are of
/// no use.
void search(Input gram, size_t users, const float* noise, Search how, float* scales, float* shares,
            uint8_t* flags);

}  // namespace gr::dbp
