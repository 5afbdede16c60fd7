"""How the array is cut into clusters, and the clusters among processes."""

from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._memory import Array
from .._parameters import P


def cluster_sizes(antennas: int, clusters: int | Sequence[int]) -> tuple[int, ...]:
    """A count is spread as evenly as it goes, larger clusters first."""
    checked = P.clusters(clusters)
    count = checked if isinstance(checked, int) else len(checked)
    if count > antennas:
        raise ValueError(f"there are {count} clusters but only {antennas} antennas")
    even = [antennas // count + (index < antennas % count) for index in range(count)]
    if isinstance(checked, int):
        return tuple(even)
    if sum(checked) != antennas:
        raise ValueError(
            f"there are {antennas} antennas but clusters add up to {sum(checked)}; "
            f"pass sizes such as {even}"
        )
    return tuple(checked)


def antenna_slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(first, end) for first, end in pairwise(accumulate(sizes, initial=0))]


class ArrayPartition(NamedTuple):
    """One process's part of the array."""

    clusters: range
    sizes: tuple[int, ...]  # of those clusters
    antennas: slice


def partition_of(sizes: Sequence[int], rank: int = 0, ranks: int = 1) -> ArrayPartition:
    """The clusters are dealt out in order and as evenly as they go, larger shares first."""
    if ranks > len(sizes):
        raise ValueError(
            f"there are {ranks} ranks but only {len(sizes)} clusters; start {len(sizes)} or fewer"
        )
    each, rest = divmod(len(sizes), ranks)
    first, end = (index * each + min(index, rest) for index in (rank, rank + 1))
    antennas = slice(sum(sizes[:first]), sum(sizes[:end]))
    return ArrayPartition(range(first, end), tuple(sizes[first:end]), antennas)


def middle_antenna(sizes: Sequence[int], ranks: int, clusters: Collection[int] = ()) -> int:
    """Where the array is best cut in two: between ranks, else between clusters, else anywhere.

    If `clusters` are given, only their antennas count.
    """
    if (antennas := sum(sizes)) == 1:
        raise ValueError(
            "calibration is 'auto', but one antenna has no other to sound with; connect a second "
            "radio as a second cluster, or give the frame a tx_advance and no calibration"
        )
    used = [size * (not clusters or index in clusters) for index, size in enumerate(sizes)]
    for parts in (ranks, len(sizes)):
        cuts = [partition_of(sizes, part, parts).clusters.start for part in range(1, parts)]
        if cuts := [cut for cut in cuts if 0 < sum(used[:cut]) < sum(used)]:
            return sum(sizes[: min(cuts, key=lambda cut: abs(2 * sum(used[:cut]) - sum(used)))])
    return antennas // 2


def antenna_mask(sizes: Sequence[int], clusters: Collection[int]) -> Array:
    return np.repeat([index in clusters for index in range(len(sizes))], sizes)
