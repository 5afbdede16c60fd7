// SPDX-License-Identifier: GPL-3.0-or-later
//
// A channel that stays in the layout of the kernels, so that they need not pack it.
#pragma once

#include <gnuradio/dbp/kernels.h>

namespace gr::dbp {

/// The subcarriers in a tile, which depend on the instruction set.
size_t tile_lanes();

/// h[U,B,N] as floats [tile][antenna][user][real, imaginary][lane], aligned to a cache line. An
/// even number of users is followed by one that is never read. The lanes beyond N are zero.
template <class T>
struct Tiles {
    T* data;
    size_t users, antennas, length;
};

/// A kernel's channel. If it has `tiles`, they hold its values, and the rows give only its shape.
struct Channel : Input {
    Channel(Input rows) : Input(rows) {}
    Channel(Tiles<const float> h)
        : Input{nullptr, h.users, h.antennas, h.length, 0, 0}, tiles(h.data) {}

    const float* tiles = nullptr;
};

void to_tiles(Input rows, Tiles<float> out);
void from_tiles(Tiles<const float> h, Output rows);

/// As `energy` of kernels.h.
void energy(Tiles<const float> h, double* out);

/// `wiener`, or with an uplink `duplex`. With tiles, no cluster has fewer antennas than users.
void wiener(Channel h, Input s, const std::vector<Cluster>& clusters, Output out, float* beta,
            uint8_t* flags, const Uplink* uplink);

void equalize(Channel h, const std::vector<size_t>& sizes, const Uplink& uplink);

}  // namespace gr::dbp
