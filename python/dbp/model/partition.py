"""How the array is cut into clusters, and the clusters among processes."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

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
