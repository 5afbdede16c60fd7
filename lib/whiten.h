// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/kernels.h>

namespace gr::dbp {

/// PD's central step in one pass, which never stores the inverse:
/// gram[1,U(U+1)/2,N], s[K,U,N] -> out[K,U,N], beta[N]. Of `filter`, the antennas do not count.
/// If it returns false, float32 did not do for some subcarrier, and the results are of no use.
bool whiten(Input gram, Input s, const Cluster& filter, Output out, float* beta);

}  // namespace gr::dbp
