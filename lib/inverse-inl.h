// SPDX-License-Identifier: GPL-3.0-or-later
//
// The regularised inverse of a tile, and the test of whether float32 could resolve it.

// Highway includes this once for each instruction set.
#if defined(GR_DBP_INVERSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef GR_DBP_INVERSE_INL_H
#undef GR_DBP_INVERSE_INL_H
#else
#define GR_DBP_INVERSE_INL_H
#endif

#include "products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

// A lane is good while rounding errors grow by less than this. backends/limits.py has its twin.
constexpr float kLargestGrowth = 1000;
// Below this, sums of squares have lost digits to underflow.
constexpr float kSmallestEnergy = 1e-30f;
constexpr float kRounding = 1e-6f;

/// Inverts A = (G + kappa I) * scale, where `scale` brings the largest diagonal entry to 1.
///
/// This is Gauss-Jordan elimination, written so that each pivot p adds v vᴴ to the whole of -A,
/// with v = (column p - unit vector p) / sqrt(pivot). That leaves A⁻¹ - 2I, and lets the Gram
/// kernel do nearly all of the work, several pivots at a time. No sum cancels, as pivots are <= 1.
class Inverse {
public:
    static constexpr size_t kPivots = 4;

    static constexpr size_t size(size_t most) {
        return Workspace::size(most, most) + Workspace::size(most, kPivots) + most;
    }

    Inverse(Workspace& space, size_t most)
        : full(space.take(most, most)),
          panel_(space.take(most, kPivots)),
          users_(space.take(most)) {}

    /// Turns G's lower triangle, which it overwrites, into A⁻¹ in `full`.
    /// `weights` are W's diagonal, or null for I.
    HWY_NOINLINE HWY_FLATTEN void solve(Entry* gram, size_t order, float kappa,
                                        const Entry* weights) {
        Fetcher idle;
        regularise(gram, order, kappa);
        for (size_t i = 0; i < order; ++i)
            users_[i].im = weights ? hn::Mul(weights[i].re, weights[i].re) : splat(1);
        for (size_t first = 0; first < order; first += kPivots) {
            with_size<kPivots>(order - first,
                               [&](auto count) HWY_ATTR { form_panel<count>(gram, order, first); });
            add_gram(panel_, order, std::min(kPivots, order - first), gram, idle);
        }
        unfold(gram, order, hn::Mul(splat(kappa), scale));
    }

    /// After `solve`, turns the norms that the filter's columns should have into their weights.
    HWY_NOINLINE HWY_FLATTEN void balance(Entry* weights, size_t order, float kappa) {
        const Real shift = hn::Mul(splat(kappa), scale);
        Real misplaced = energy = hn::Zero(kFloats);
        for (size_t u = 0; u < order; ++u) {
            Real squares = hn::Zero(kFloats), error = squares;
            for (size_t v = 0; v < order; ++v) {
                const Real square = squared(full(v, u));
                squares = hn::Add(squares, square);
                error = hn::MulAdd(square, users_[v].re, error);
            }
            // A norm that is lost in rounding must not give a weight without bound.
            const Real norm = hn::Max(hn::NegMulAdd(shift, squares, full(u, u).re),
                                      hn::Mul(error, splat(kRounding)));
            const Real share = hn::Mul(weights[u].re, weights[u].re);
            energy = hn::Add(energy, share);
            misplaced = hn::MulAdd(share, hn::Div(error, norm), misplaced);
            weights[u].re = hn::Div(weights[u].re, hn::Sqrt(norm));
        }
        good_energy = hn::And(good, hn::Lt(misplaced, hn::Mul(energy, splat(kLargestGrowth))));
    }

    /// Entry u of the diagonal of G (G + kappa I)⁻¹.
    HWY_INLINE Real response(size_t u, float kappa) const {
        const Real shift = hn::Mul(splat(kappa), scale);
        return hn::Max(hn::NegMulAdd(shift, full(u, u).re, splat(1)), hn::Zero(kFloats));
    }

    const Tile full;
    Real scale;
    Real energy;       ///< ‖Q W‖² / scale, by the paper's Lemma 1
    Mask good;         ///< lanes whose inverse is accurate
    Mask good_energy;  ///< lanes whose energy is too: the lemma is a difference, and can cancel

private:
    HWY_INLINE void regularise(Entry* matrix, size_t order, float kappa) {
        Real largest = hn::Zero(kFloats);
        good = hn::FirstN(kFloats, kLanes);
        for (size_t i = 0; i < order; ++i) {
            Real& entry = matrix[triangle(i) + i].re;
            entry = users_[i].re = hn::Add(entry, splat(kappa));
            largest = hn::Max(largest, entry);
            good = hn::And(good, hn::Gt(entry, splat(kSmallestEnergy)));
        }
        good = hn::And(good, hn::Lt(largest, splat(1 / kSmallestEnergy)));
        scale = hn::Div(splat(1), largest);
        for (size_t i = 0; i < order; ++i) users_[i].re = hn::Mul(users_[i].re, scale);
        const Real factor = hn::Neg(scale);
        GR_DBP_UNROLL for (size_t i = 0; i < triangle(order); ++i) matrix[i] =
            scaled(matrix[i], factor);
    }

    /// The vectors -v of kCount pivots from `first` on, each allowing for those before it.
    template <size_t kCount>
    HWY_INLINE void form_panel(const Entry* matrix, size_t order, size_t first) {
        const Tile panel = panel_;
        Entry at_pivot[kCount][kCount];
        Real reciprocal[kCount];
        // The pivots' own rows go first: every other row needs them.
        GR_DBP_UNROLL for (size_t q = 0; q < kCount; ++q) {
            GR_DBP_UNROLL for (size_t r = 0; r < kCount; ++r) {
                Entry sum = r < q ? conj(matrix[triangle(first + q) + first + r])
                                  : matrix[triangle(first + r) + first + q];
                GR_DBP_UNROLL for (size_t e = 0; e < q; ++e)
                    add_product(sum, at_pivot[r][e], at_pivot[q][e]);
                at_pivot[r][q] = sum;
            }
            const Real pivot = hn::Neg(at_pivot[q][q].re);
            good = hn::And(good, hn::Gt(pivot, hn::Zero(kFloats)));
            reciprocal[q] = hn::Div(splat(1), hn::Sqrt(pivot));
            at_pivot[q][q] = {hn::Sub(splat(1), pivot), hn::Zero(kFloats)};
            GR_DBP_UNROLL for (size_t r = 0; r < kCount; ++r) {
                panel(first + r, q) = at_pivot[r][q] = scaled(at_pivot[r][q], reciprocal[q]);
            }
        }
        const auto fill_row = [&](size_t i, const auto& entry) HWY_ATTR {
            Entry row[kCount];
            GR_DBP_UNROLL for (size_t q = 0; q < kCount; ++q) {
                Entry sum = entry(first + q);
                GR_DBP_UNROLL for (size_t e = 0; e < q; ++e)
                    add_product(sum, row[e], at_pivot[q][e]);
                panel(i, q) = row[q] = scaled(sum, reciprocal[q]);
            }
        };
        for (size_t i = 0; i < first; ++i) {
            fill_row(i, [&](size_t p) HWY_ATTR { return conj(matrix[triangle(p) + i]); });
        }
        for (size_t i = first + kCount; i < order; ++i) {
            fill_row(i, [&](size_t p) HWY_ATTR { return matrix[triangle(i) + p]; });
        }
    }

    /// Fills `full`, and judges each lane, in one pass over the triangle.
    HWY_INLINE void unfold(const Entry* matrix, size_t order, Real kappa) {
        const Tile out = full;
        const Entry* const users = users_;
        Real growth = hn::Zero(kFloats), trace = growth, squares = growth, error = growth;
        for (size_t i = 0; i < order; ++i) {
            const Entry* row = matrix + triangle(i);
            const Real own = hn::Add(row[i].re, splat(2));
            out(i, i) = {own, hn::Zero(kFloats)};
            Real plain = hn::Mul(own, own), by_diagonal = hn::Mul(plain, users[i].re),
                 by_weight = hn::Zero(kFloats);
            for (size_t j = 0; j < i; ++j) {
                const Entry value = in_registers(row[j]);
                out(i, j) = value;
                out(j, i) = conj(value);
                const Real square = squared(value);
                plain = hn::Add(plain, square);
                by_diagonal = hn::MulAdd(square, users[j].re, by_diagonal);
                by_weight = hn::MulAdd(square, users[j].im, by_weight);
            }
            growth = hn::MulAdd(users[i].re, own, growth);
            trace = hn::MulAdd(users[i].im, own, trace);
            squares = hn::Add(squares, hn::MulAdd(users[i].im, plain, by_weight));
            error = hn::MulAdd(users[i].im, by_diagonal, hn::MulAdd(users[i].re, by_weight, error));
        }
        energy = hn::NegMulAdd(kappa, squares, trace);
        good =
            hn::And(good, hn::Lt(growth, splat(kLargestGrowth + 4.0f * static_cast<float>(order))));
        good_energy = hn::And(good, hn::Lt(error, hn::Mul(energy, splat(kLargestGrowth))));
    }

    const Tile panel_;
    Entry* const users_;  // re: the diagonal of A; im: the squared weight
};

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
