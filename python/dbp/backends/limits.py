"""Where float32 stops being trusted. lib/inverse-inl.h and common.cuh have the same figures."""

# A subcarrier stays on the fast path while rounding errors grow by less than this.
LARGEST_GROWTH = 1000.0
# Below this, and above its reciprocal, sums of squares lose digits or overflow.
SMALLEST_ENERGY = 1e-30
# Rounding alone leaves more error than this allows, and a sum of weights must stay finite.
LARGEST_SINR = 1e10
# The share of a sum's terms below which their difference is rounding alone
ROUNDING = 1e-6
