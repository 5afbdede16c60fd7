// SPDX-License-Identifier: GPL-3.0-or-later
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "search.cc"
#include <hwy/foreach_target.h>

#include "inverse-inl.h"
#include "search.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

// Weaker users, and smaller shares, would take the squares of the inverse out of float32.
constexpr float kFaintestGain = 1e-12f, kSmallestShare = 1e-20f;

/// One tile's search. With D as the scales and M = (D G D + I)⁻¹, the beams are the columns of D M,
/// and the users hear D⁻¹(I - M) of them. So a step needs no product of matrices.
class Searcher {
public:
    static size_t size(size_t users) {
        return Inverse::size(users) + triangle(users) + users * (users + 8);
    }

    Searcher(Workspace& space, size_t users, Search how)
        : users_(users),
          how_(how),
          scaled_(space.take(triangle(users))),
          squares_(reinterpret_cast<Real*>(space.take(users * users))),
          user_(reinterpret_cast<User*>(space.take(8 * users))),
          inverse_(space, users) {}

    HWY_FLATTEN Mask run(const Entry* gram, Real noise) {
        gram_ = gram, noise_ = noise, good_ = hn::FirstN(kFloats, kLanes);
        for (size_t u = 0; u < users_; ++u) {
            const Real gain = gram[triangle(u) + u].re;
            good_ = hn::And(good_, hn::Gt(gain, splat(kFaintestGain)));
            user_[u].least = hn::Div(splat(how_.least_scaled_gain), gain);
            user_[u].share = user_[u].next = splat(1 / static_cast<float>(users_));
        }
        how_.sum_rate ? raise_sum_rate() : level();
        for (size_t u = 0; u < users_; ++u) good_ = hn::And(good_, hn::IsFinite(user_[u].share));
        return good_;
    }

    Real scale(size_t u) const { return user_[u].scale; }
    Real share(size_t u) const { return user_[u].share; }

private:
    struct User {
        Real share, next;  // of the power, and what is to become a share or a scale
        Real least, scale, over_square;
        Real response;           // the diagonal of I - M
        Real power, over_power;  // of its beam
        Real own;                // what it hears of its beam at a power of 1
        Real sinr, weight;
    };
    static_assert(sizeof(User) <= 8 * sizeof(Entry));

    HWY_INLINE void raise_sum_rate() {
        form_beams();
        for (size_t step = 0; step < how_.steps; ++step) {
            disturb<false>([](User& user, Real rest) HWY_ATTR {
                user.sinr = hn::Div(hn::Mul(user.share, user.own), rest);
                user.next = hn::Div(user.sinr, hn::MulAdd(user.sinr, rest, rest));
            });
            form_beams();
            for (User& user : *this) user.next = hn::MulAdd(user.sinr, user.power, user.power);
            share_out([](User& user, Real share) HWY_ATTR { user.share = share; });
        }
        Real mean = hn::Zero(kFloats);
        disturb<false>([&](User& user, Real rest)
                           HWY_ATTR { mean = hn::MulAdd(user.share, rest, mean); });
        good_ = hn::And(good_, hn::Le(mean, hn::Mul(noise_, splat(how_.crowded))));
        Real strongest = hn::Zero(kFloats);
        for (size_t u = 0; u < users_; ++u) {
            const Mask is = hn::Gt(gram_[triangle(u) + u].re, splat(0.999f));
            strongest = hn::Add(strongest, hn::IfThenElseZero(is, user_[u].share));
        }
        good_ = hn::And(good_, hn::Ge(strongest, splat(how_.slighted / users_)));
    }

    HWY_INLINE void level() {
        const auto needed = [](User& user, Real rest)
                                HWY_ATTR { user.next = hn::Div(rest, user.own); };
        const auto take = [](User& user, Real share) HWY_ATTR { user.next = user.share = share; };
        for (size_t step = 0; step < how_.steps; ++step) {
            form_beams();
            disturb<true>(needed);
            share_out(take);
        }
        for (size_t step = 0; step < how_.levelling_steps; ++step) {
            disturb<false>(needed);
            share_out([](User& user, Real share) HWY_ATTR {
                user.next = user.share = hn::Sqrt(hn::Mul(user.share, share));
            });
        }
        share_out(take);
    }

    template <class F>
    HWY_INLINE void share_out(const F& take) {
        Real total = hn::Zero(kFloats);
        for (const User& user : *this) total = hn::Add(total, user.next);
        good_ = hn::And(good_, hn::And(hn::IsFinite(total), hn::Gt(total, splat(kSmallestEnergy))));
        const Real factor = hn::Div(splat(1), total);
        for (User& user : *this)
            take(user, hn::Max(hn::Mul(user.next, factor), splat(kSmallestShare)));
    }

    /// Gives each user's interference and noise: in the downlink, or in the dual uplink.
    template <bool kDual, class F>
    HWY_INLINE void disturb(const F& take) {
        for (User& user : *this)
            user.weight = hn::Mul(user.share, kDual ? user.over_square : user.over_power);
        for (size_t v = 0; v < users_; ++v) {
            Real sum = hn::Zero(kFloats);
            for (size_t u = 0; u < users_; ++u)
                sum = hn::MulAdd(squares_[v * users_ + u], user_[u].weight, sum);
            take(user_[v],
                 hn::MulAdd(sum, kDual ? user_[v].over_power : user_[v].over_square, noise_));
        }
    }

    HWY_NOINLINE HWY_FLATTEN void form_beams() {
        share_out([&](User& user, Real share) HWY_ATTR {
            const Real square = hn::Max(hn::Div(share, noise_), user.least);
            user.scale = hn::Sqrt(square), user.over_square = hn::Div(splat(1), square);
        });
        for (size_t i = 0, at = 0; i < users_; ++i) {
            for (size_t j = 0; j <= i; ++j, ++at)
                scaled_[at] = scaled(gram_[at], hn::Mul(user_[i].scale, user_[j].scale));
        }
        inverse_.solve(scaled_, users_, 1, nullptr);
        good_ = hn::And(good_, inverse_.good);
        measure_inverse();
        for (size_t u = 0; u < users_; ++u) {
            User& user = user_[u];
            const Real whole =
                hn::Mul(hn::Mul(inverse_.full(u, u).re, inverse_.scale), user.response);
            user.power = hn::Sub(whole, user.power);
            good_ =
                hn::And(good_, hn::Gt(hn::Mul(user.power, splat(kLargestGrowth)), hn::Abs(whole)));
            user.over_power = hn::Div(splat(1), user.power);
            user.own = hn::Mul(hn::Mul(user.response, user.over_square),
                               hn::Mul(user.response, user.over_power));
        }
    }

    /// The squares of M beside its diagonal, with their sums in `power`, and the responses. These
    /// come from D G D M, since 1 - M would cancel for a weak user.
    HWY_INLINE void measure_inverse() {
        for (size_t i = 0; i < users_; ++i) {
            const Entry* const row = gram_ + triangle(i);
            const Real own = hn::Mul(user_[i].scale, inverse_.scale);
            Real response =
                hn::Mul(hn::Mul(inverse_.full(i, i).re, row[i].re), hn::Mul(own, user_[i].scale));
            Real power = squares_[i * users_ + i] = hn::Zero(kFloats);
            for (size_t j = 0; j < i; ++j) {
                const Entry value = inverse_.full(j, i);
                const Real term =
                    hn::Mul(hn::NegMulAdd(value.im, row[j].im, hn::Mul(value.re, row[j].re)),
                            hn::Mul(own, user_[j].scale));
                const Real square = squared(scaled(value, inverse_.scale));
                squares_[i * users_ + j] = squares_[j * users_ + i] = square;
                response = hn::Add(response, term), power = hn::Add(power, square);
                user_[j].response = hn::Add(user_[j].response, term);
                user_[j].power = hn::Add(user_[j].power, square);
            }
            user_[i].response = response, user_[i].power = power;
        }
    }

    User* begin() const { return user_; }
    User* end() const { return user_ + users_; }

    const size_t users_;
    const Search how_;
    Entry* const scaled_;
    Real* const squares_;
    User* const user_;
    Inverse inverse_;
    const Entry* gram_;
    Real noise_;
    Mask good_;
};

void search_tiles(Input gram, size_t users, const float* noise, Search how, float* scales,
                  float* shares, uint8_t* flags) {
    const size_t length = gram.length;
    parallel(Strip::count(length, 1), (how.steps + 1) * users * gram.inner * length,
             [&](Claims& claims) HWY_ATTR {
                 Workspace space(Searcher::size(users) + Workspace::size(1, gram.inner));
                 const Stack lower = space.take(1, gram.inner, 1);
                 Searcher searcher(space, users, how);
                 for (size_t index; claims.next(index);) {
                     const Strip strip(index, 1, length);
                     const auto [first, count] = strip[0];
                     pack(gram, 0, gram.inner, strip, lower);
                     const Mask good =
                         searcher.run(lower[0].data, load_floats(noise + first, count));
                     for (size_t u = 0; u < users; ++u) {
                         store_floats(searcher.scale(u), scales + u * length + first, count);
                         store_floats(searcher.share(u), shares + u * length + first, count);
                     }
                     flag_and_blank(good, strip[0], flags, Output{}, 0, 0);
                 }
             });
}

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::dbp {

HWY_EXPORT(search_tiles);

void search(Input gram, size_t users, const float* noise, Search how, float* scales, float* shares,
            uint8_t* flags) {
    require_shape("gram", gram, 1, triangle(users), gram.length);
    HWY_DYNAMIC_DISPATCH(search_tiles)(gram, users, noise, how, scales, shares, flags);
}

}  // namespace gr::dbp
#endif
