// SPDX-License-Identifier: GPL-3.0-or-later
//
// Between a radio's sample buffers and rows of subcarriers, for several frames in one pass.
// The transforms are not normalised: `factors` carry every constant.
#pragma once

#include <gnuradio/dbp/rows.h>

#include <cstdint>
#include <variant>
#include <vector>

#include "tiles.h"

namespace gr::dbp {

/// UHD's sc16: I and then Q in 16 bits each, with full scale at 32767.
using Sc16 = int32_t;

/// A buffer for each antenna, which are all of one format.
template <class Floats, class Shorts>
using EitherPorts = std::variant<std::vector<Floats*>, std::vector<Shorts*>>;
using RxPorts = EitherPorts<const Complex, const Sc16>;
using TxPorts = EitherPorts<Complex, Sc16>;

struct Grid {
    size_t size, prefix;
    const int32_t* bins;  ///< of each subcarrier
    size_t subcarriers;
};

/// The FFTs of one frame. Each `repeats` of them in a row are summed into one row of the result.
struct Windows {
    std::vector<size_t> starts;
    size_t repeats;
    size_t group;  ///< subcarriers that are averaged
    bool across;   ///< end with an inverse DFT across the rows
};

using Spectra = std::variant<Output, Tiles<float>>;

/// Frame f of antenna b begins at antennas[b] + f * step.
/// factors[1,B,N] -> out[P,B,frames * ceil(N/group)].
void demodulate(const RxPorts& antennas, size_t frames, size_t step, const Grid& grid,
                const Windows& windows, Input factors, const Spectra& out);

/// Zeros around the symbols of each burst.
struct Pads {
    size_t before, after;
};

/// Of one antenna's burst, without the prefixes.
struct BurstLevel {
    double energy = 0;
    double peak = 0;     ///< the largest squared magnitude, before clipping
    double clipped = 0;  ///< samples
};

/// x[K,B,frames * M] with M >= N, and factors[N] -> one burst after another at each antennas[b].
/// Samples are clipped to the magnitude `limit`. Fills levels[frames,B].
void modulate(Input x, size_t frames, const Grid& grid, const Complex* factors, Pads pads,
              float limit, const TxPorts& antennas, BurstLevel* levels);

/// Seconds that this thread takes to copy `forward` windows from `source` and transform them, and
/// to transform `backward` symbols and copy them to `target`.
double time_transforms(size_t size, const Complex* source, size_t forward, Complex* target,
                       size_t backward);

}  // namespace gr::dbp
