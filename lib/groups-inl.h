// SPDX-License-Identifier: GPL-3.0-or-later
//
// Groups: a tile whose lanes are groups of subcarriers serves a run of the subcarriers' tiles.
// Highway includes this once for each instruction set.
#if defined(GR_DBP_GROUPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef GR_DBP_GROUPS_INL_H
#undef GR_DBP_GROUPS_INL_H
#else
#define GR_DBP_GROUPS_INL_H
#endif

#include "products-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::dbp::HWY_NAMESPACE {

constexpr size_t kMostRunTiles = 16;
// Antennas that serve all tiles of a run before the next do. A multiple of kBlockColumns.
constexpr size_t kServed = 96;

/// Gives each subcarrier of a tile the lane of its group.
class Spread {
public:
    Spread(Span subcarriers, size_t group, size_t first_group) {
        HWY_ALIGN int32_t lanes[kLanes];
        size_t own = subcarriers.first / group - first_group, place = subcarriers.first % group;
        for (size_t lane = 0; lane < kLanes; ++lane) {
            lanes[lane] = static_cast<int32_t>(own);
            if (lane + 1 < subcarriers.count && ++place == group) ++own, place = 0;
        }
        lanes_ = hn::SetTableIndices(kFloats, lanes);
    }

    HWY_INLINE Real operator()(Real values) const { return hn::TableLookupLanes(values, lanes_); }

private:
    decltype(hn::SetTableIndices(kFloats, static_cast<const int32_t*>(nullptr))) lanes_;
};

/// A matrix of groups, which is spread on its way into the registers.
template <class Matrix>
struct SpreadOut {
    Matrix matrix;
    Spread spread;

    HWY_INLINE Entry operator()(size_t i, size_t j) const {
        return {spread(matrix(i, j).re), spread(matrix(i, j).im)};
    }
    HWY_INLINE SpreadOut from(size_t i, size_t j) const { return {matrix.from(i, j), spread}; }
};

/// Subcarriers whose groups fit into one tile. Two runs may share a group at their border.
struct GroupRun {
    static size_t widest(size_t group) {
        const size_t tiles = kLanes % group == 0 ? group : (kLanes - 1) * group / kLanes;
        return std::clamp<size_t>(tiles, 1, kMostRunTiles);
    }

    /// So many that all threads get the same work.
    static size_t count(size_t length, size_t group) {
        const size_t tiles = ceil_div(length, kLanes);
        return std::min(tiles, ceil_div(ceil_div(tiles, widest(group)), threads()) * threads());
    }

    GroupRun(size_t index, size_t runs, size_t length, size_t group_size)
        : group(group_size),
          subcarriers(Strip::share(index, runs, length)),
          groups(Span{
              subcarriers.first / group,
              ceil_div(subcarriers.first + subcarriers.size, group) - subcarriers.first / group}) {}

    Spread spread(size_t t) const { return {subcarriers[t], group, groups.first}; }

    /// Stores the groups that begin in this run into their row.
    void store(Real values, float* row) const {
        HWY_ALIGN float lanes[kLanes];
        hn::Store(values, kFloats, lanes);
        const size_t first = subcarriers.first % group != 0;
        std::copy(lanes + first, lanes + groups.size, row + groups.first + first);
    }

    size_t group;
    Strip subcarriers, groups;
};

}  // namespace gr::dbp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
