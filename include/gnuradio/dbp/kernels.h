// SPDX-License-Identifier: GPL-3.0-or-later
//
// Precoding kernels for U users, B antennas, N subcarriers and K symbols.
//
// Shapes that disagree throw std::invalid_argument. Outputs must not overlap inputs. The kernels
// work in float32: a subcarrier that this cannot resolve gets zeros and a 1 in `flags`, and the
// caller may redo it in float64. All functions may be called from several threads at once.
#pragma once

#include <gnuradio/dbp/rows.h>

#include <cstdint>
#include <vector>

namespace gr::dbp {

/// The lower triangle of H Hᴴ, row by row: h[U,B,N] -> out[1,U(U+1)/2,N].
GR_DBP_API void gram(Input h, Output out);

/// (G + kappa I)⁻¹ / beta: gram[1,U(U+1)/2,N] -> out[U,U,N], beta[N], flags[N].
/// beta is the Frobenius norm of the Wiener filter over `gain`, or 1 when `gain` is 0.
GR_DBP_API void invert(Input gram, float kappa, float gain, Output out, float* beta,
                       uint8_t* flags);

/// As `invert`, but with a power for each user: the filter's column u gets a norm in proportion to
/// amplitudes[U,N]. out's row u is scaled to that end. gains[U,N] takes what each user then hears
/// of its own symbol.
GR_DBP_API void invert_balanced(Input gram, float kappa, float gain, const float* amplitudes,
                                Output out, float* beta, float* gains, uint8_t* flags);

/// out[k,b] = sum over u of z[k,u] conj(h[u,b]), or of z[k,u] h[u,b] without `conjugate`.
/// h[U,B,ceil(N/group)], z[K,U,N] or z[K,U,1] -> out[K,B,N].
/// With null `flags`, values that are not finite pass through.
GR_DBP_API void matched_filter(Input h, Input z, size_t group, bool conjugate, Output out,
                               uint8_t* flags);

/// Adjacent antennas that run one Wiener filter of their own.
struct Cluster {
    size_t antennas;
    float kappa;             ///< the regulariser
    float gain;              ///< sqrt(power / symbol energy)
    const float* weights;    ///< [U,N] factors on the filter's columns, or null
    bool balanced = false;   ///< the weights apply to columns that were first brought to one norm
    float* gains = nullptr;  ///< [U,N] takes what each user hears of its own symbol
};

/// Gram, inverse, whitening and matched filter in one pass over the channel.
/// h[U,B,N], s[K,U,N] -> out[K,B,N], beta[C,N], flags[C,N].
GR_DBP_API void wiener(Input h, Input s, const std::vector<Cluster>& clusters, Output out,
                       float* beta, uint8_t* flags);

/// What the antennas heard of the users, y = Hᵀ s + n, and where the results go.
struct Uplink {
    Input y;            ///< [K,B,N]
    float kappa;        ///< the noise over the symbols' energy
    float regulariser;  ///< kappa for MMSE, and 0 for zero forcing
    bool averaged;      ///< or else the sum of the clusters' estimates times their SINRs
    Output out;         ///< [K,U,N]
    float* sinr;        ///< [U,N], summed over the clusters
    uint8_t* flags;     ///< [N]
};

/// Each cluster's unbiased estimates, averaged with their SINRs as weights. The clusters have
/// `sizes`, each of at least U antennas.
GR_DBP_API void equalize(Input h, const std::vector<size_t>& sizes, const Uplink& uplink);

/// `wiener` and `equalize` from one pass over the channel, and one Gram matrix for each cluster.
GR_DBP_API void duplex(Input h, Input s, const std::vector<Cluster>& clusters, Output out,
                       float* beta, uint8_t* flags, const Uplink& uplink);

/// Squared magnitudes summed over the middle axis, in float64: in[A,R,N] -> out[A,N].
GR_DBP_API void energy(Input in, double* out);

/// Squared magnitudes summed over the outer and last axes, in float32 along a row:
/// in[A,R,N] -> out[R]. Returns the largest of them.
GR_DBP_API float levels(Input in, double* out);

/// Means of `group` adjacent subcarriers: in[A,R,N] -> out[A,R,ceil(N/group)].
GR_DBP_API void average(Input in, size_t group, Output out);

/// A place in an endless table of random numbers, so that any part can be drawn on its own.
struct RandomOrigin {
    uint64_t key;
    uint64_t row;  ///< out[i,j] is the table's row `row + i * outer_step + j`
    uint64_t outer_step;
    uint64_t column;
};

/// Circular Gaussian numbers of variance `deviation`², added to `base` unless that is null.
GR_DBP_API void gaussian(RandomOrigin origin, float deviation, const Input* base, Output out);

}  // namespace gr::dbp
