// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/kernels.h>

namespace gr::dbp {

struct Downlink {
    Input s;      ///< [K,U,N]
    Output out;   ///< [K,B,N]
    float* beta;  ///< [C,G]
};

/// As `wiener`, `equalize` or `duplex`, for h[U,B,G] with one channel for each `group` adjacent
/// subcarriers. No cluster has fewer antennas than users, and its weights and gains are [U,G].
/// If it returns false, float32 did not do for some group, and the downlink's results are of no
/// use.
bool grouped(Input h, size_t group, const std::vector<Cluster>& clusters, const Downlink* downlink,
             const Uplink* uplink);

}  // namespace gr::dbp
