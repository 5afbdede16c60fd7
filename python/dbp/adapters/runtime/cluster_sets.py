"""Which clusters a sum holds, so that a missing or a repeated one cannot pass unnoticed."""

import warnings
from dataclasses import dataclass
from functools import lru_cache

from ...model.ports import Port

SUMMED_KINDS = (
    "gram",
    "energy",
    "gains",
    "consensus",
    "power",
    "load",
    "received",
    "matched",
    "weighted",
)
# A block that writes one of these acts on its sums, and does not merely look at them.
_NEED_WHOLE_SUMS = ("whitened", "antennas", "unscaled", "state", "estimates")


@dataclass(frozen=True)
class ClusterSet:
    """The clusters in a sum, out of `total`. An `open` sum also has parts of unknown origin."""

    clusters: tuple[int, ...] = ()
    total: int = 0
    open: bool = False

    def __add__(self, other: "ClusterSet") -> "ClusterSet":
        if self.total and other.total and self.total != other.total:
            return UNKNOWN  # cells that are split differently cannot be compared
        clusters = tuple(sorted(self.clusters + other.clusters))
        return ClusterSet(clusters, self.total or other.total, self.open or other.open)

    @property
    def missing(self) -> list[int]:
        return [] if self.open else sorted(set(range(self.total)) - set(self.clusters))

    @property
    def repeated(self) -> list[int]:
        return sorted({a for a, b in zip(self.clusters, self.clusters[1:], strict=False) if a == b})


NOTHING, UNKNOWN = ClusterSet(), ClusterSet(open=True)


def tag_text(kind: str, summed: ClusterSet) -> str:
    """Such as "gram 0,1/4", with a "?" at its end if the sum is open."""
    return f"{kind} {','.join(map(str, summed.clusters))}/{summed.total}" + "?" * summed.open


@lru_cache(maxsize=4096)
def from_tag_text(text: str) -> tuple[str, ClusterSet]:
    kind, _, rest = text.partition(" ")
    clusters, _, total = rest.rstrip("?").partition("/")
    numbers = tuple(int(each) for each in clusters.split(",") if each)
    return kind, ClusterSet(numbers, int(total), rest.endswith("?"))


def listed(clusters: list[int]) -> str:
    *others, last = map(str, clusters)
    return f"clusters {', '.join(others)} and {last}" if others else f"cluster {last}"


class SumRules:
    """What a block's outputs hold, given what its inputs hold.

    A block with a cluster's own stream adds that cluster's part. Any other passes its parts on.
    """

    def __init__(self, inputs: list[Port], outputs: list[Port], clusters: int) -> None:
        self._inputs, self._outputs = inputs, outputs
        own = [port.cluster for port in inputs + outputs if "[" in port.kind]
        self._own: ClusterSet | None = None
        if own:
            parts = tuple(range(clusters)) if own[0] is None else (own[0],)
            self._own = ClusterSet(parts, clusters)
        self._needs_whole = any(port.kind.startswith(_NEED_WHOLE_SUMS) for port in outputs)

    def apply(self, held: dict[int, ClusterSet], name: str) -> dict[int, ClusterSet]:
        """`held` and the result are by port. Raises ValueError for a sum that is wrong."""
        sums: dict[str, ClusterSet] = {}
        for index, port in enumerate(self._inputs):
            if port.kind in SUMMED_KINDS:
                _refuse_repeats(port.kind, part := held.get(index, UNKNOWN), name)
                sums[port.kind] = sums.get(port.kind, NOTHING) + part
        made = {
            index: self._own or sums.get(port.kind, UNKNOWN)
            for index, port in enumerate(self._outputs)
            if port.kind in SUMMED_KINDS
        }
        for index, summed in made.items():
            _refuse_repeats(self._outputs[index].kind, summed, name)
        self._require_whole(held, name)
        return made

    def _require_whole(self, held: dict[int, ClusterSet], name: str) -> None:
        for index, summed in held.items() if self._needs_whole else ():
            if not summed.missing:
                continue
            kind = self._inputs[index].kind
            found = f"the sum of {kind} at {name} lacks {listed(summed.missing)}"
            if kind not in ("received", "weighted"):
                raise ValueError(f"{found}; connect all {summed.total} clusters to it")
            # Users may well be out of one cluster's reach, and FD is valid without a cluster.
            warnings.warn(found, RuntimeWarning, stacklevel=1)


def _refuse_repeats(kind: str, summed: ClusterSet, name: str) -> None:
    if summed.repeated:
        raise ValueError(
            f"the sum of {kind} at {name} holds {listed(summed.repeated)} more than once; "
            "connect each cluster to it once"
        )
