// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/kernels.h>

namespace gr::dbp {

/// PD's central step in one pass, which never stores the inverse:
/// gram[1,U(U+1)/2,N], s[K,U,N] -> out[K,U,N], beta[N]. Of `filter`, the antennas do not count.
/// Where float32 did not do, flags[N] is 1 and the results are of no use.
void whiten(Input gram, Input s, const Cluster& filter, Output out, float* beta, uint8_t* flags);

}  // namespace gr::dbp
