// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/dbp/rows.h>

namespace gr::dbp {

/// A square QAM constellation.
struct Qam {
    size_t levels;  ///< on each axis
    float spacing;
};

/// Follows the phase that a carrier's offset turns from symbol to symbol, and takes it out of
/// estimates[K,R,N] in place. Each of the R rows is a burst of its own. The phase was 0 at `lag`
/// symbols before the first. Fills errors[R] with the mean squared distance to the nearest points.
void track_phase(Output estimates, Qam qam, float lag, float* errors);

}  // namespace gr::dbp
