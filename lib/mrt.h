// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/kernels.h>

namespace gr::dbp {

/// x = Hᴴ s / beta in one pass over the channel, with beta = ‖H‖_F / gain.
/// h[U,B,G], s[K,U,N] -> out[K,B,N], beta[G], and unless it is null each user's gains[U,G].
/// If it returns false, float32 did not do for some subcarrier, and the results are of no use.
bool maximum_ratio(Input h, Input s, size_t group, float gain, Output out, float* beta,
                   float* gains);

}  // namespace gr::dbp
