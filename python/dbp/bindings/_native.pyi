from collections.abc import Sequence
from typing import Any

from .._memory import Array

def wiener(
    h: Array,
    s: Array,
    filters: Sequence[tuple[int, float, float]],
    columns: tuple[Array | None, bool, Array | None],
    out: Array,
    beta: Array,
    flags: Array,
    uplink: tuple[Array, float, float, bool, Array, Array, Array] | None,
    /,
) -> None: ...
def equalize(
    h: Array,
    sizes: Sequence[int],
    uplink: tuple[Array, float, float, bool, Array, Array, Array],
    group: int,
    /,
) -> None: ...
def grouped(
    h: Array,
    s: Array,
    group: int,
    filters: Sequence[tuple[int, float, float]],
    columns: tuple[Array | None, bool, Array | None],
    out: Array,
    beta: Array,
    uplink: tuple[Array, float, float, bool, Array, Array, Array] | None,
    /,
) -> bool: ...
def maximum_ratio(
    h: Array, s: Array, group: int, gain: float, out: Array, beta: Array, gains: Array | None, /
) -> bool: ...
def search(
    gram: Array,
    noise: Array,
    how: tuple[bool, int, int, float, tuple[float, float]],
    scales: Array,
    shares: Array,
    flags: Array,
    /,
) -> None: ...
def whiten(
    gram: Array,
    s: Array,
    kappa: float,
    gain: float,
    columns: tuple[Array | None, bool, Array | None],
    out: Array,
    beta: Array,
    flags: Array,
    /,
) -> None: ...
def tile_lanes() -> int: ...
def to_tiles(rows: Array, out: Any, /) -> None: ...
def from_tiles(h: Any, rows: Array, /) -> None: ...
def gram(h: Array, out: Array, /) -> None: ...
def invert(
    gram: Array,
    kappa: float,
    gain: float,
    columns: tuple[Array | None, bool, Array | None],
    out: Array,
    beta: Array,
    flags: Array,
    /,
) -> None: ...
def matched_filter(
    h: Array, z: Array, group: int, conjugate: bool, out: Array, flags: Array | None, /
) -> None: ...
def energy(values: Array, out: Array, /) -> None: ...
def average(values: Array, group: int, out: Array, /) -> None: ...
def separate_comb(
    rows: Array,
    sizes: Sequence[int],
    paired: Array,
    teeth: Array,
    kinds: Array,
    offsets: Array,
    distances: Array,
    weights: Array,
    out: Array,
    /,
) -> None: ...
def demodulate(
    ports: list[Any],
    lengths: list[int],
    starts: list[int],
    sc16: bool,
    frames: int,
    step: int,
    size: int,
    bins: Array,
    window_starts: Sequence[int],
    repeats: int,
    group: int,
    across: bool,
    factors: Array,
    out: Array,
    /,
) -> None: ...
def modulate(
    x: Array,
    frames: int,
    size: int,
    prefix: int,
    bins: Array,
    factors: Array,
    before: int,
    after: int,
    limit: float,
    ports: list[Any],
    lengths: list[int],
    starts: list[int],
    sc16: bool,
    levels: Array,
    /,
) -> None: ...
def time_transforms(size: int, source: Array, target: Array, /) -> float: ...
def track_phase(
    estimates: Array, levels: int, spacing: float, lag: float, errors: Array, /
) -> None: ...
def gaussian(
    key: int,
    row: int,
    outer_step: int,
    column: int,
    deviation: float,
    base: Array | None,
    out: Array,
    /,
) -> None: ...
def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def set_instruction_set(name: str, /) -> None: ...
def threads() -> int: ...
def set_threads(count: int, /) -> None: ...
def fill_ports(ports: Sequence[Any], samples: Array, /) -> None: ...
def measure_peak_flops() -> float: ...
def measure_bandwidth(source: Array, target: Array, /) -> float: ...
def plane_bytes(count: int, bits: int, /) -> int: ...
def pack_blocks(rows: int, length: int, bits: int, unit: float, values: Array, /) -> Array: ...
def add_blocks(
    rows: int, length: int, bits: int, unit: float, packed: Array, total: Array, /
) -> None: ...
def pack_grams(users: int, groups: int, bits: int, grams: Array, /) -> Array: ...
def add_grams(users: int, groups: int, bits: int, packed: Array, total: Array, /) -> None: ...
def pack_levels(levels: int, spacing: float, bits: int, values: Array, out: Array, /) -> bool: ...
def unpack_levels(levels: int, spacing: float, bits: int, packed: Array, out: Array, /) -> None: ...

class Ldpc:
    length: int
    def __init__(self, z: int, info_columns: int, edges: Sequence[Sequence[int]], /) -> None: ...
    def encode(self, word: Array, /) -> None: ...
    def decode(self, soft: Array, iterations: int, bits: Array, /) -> int: ...

class SlotCode:
    def __init__(
        self,
        shape: Sequence[int],
        spacing: float,
        energy: float,
        size: int,
        convolutional: bool,
        ldpc: Ldpc | None,
        code_blocks: int,
        sources: Array,
        /,
    ) -> None: ...

class Link:
    def __init__(self, code: SlotCode, number: int, scrambling: Array, /) -> None: ...

def encode_slot(links: Sequence[Link], bodies: Sequence[bytes], out: Array, /) -> None: ...
def decode_slot(
    links: Sequence[Link], estimates: Array, sinr: Array, /
) -> tuple[list[bytes], bytes]: ...
