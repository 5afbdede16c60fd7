"""The LDPC code of 3GPP TS 38.212: which graph a transport block gets, and which bits are sent.

The base graphs' figures are those of the standard's Tables 5.3.2-2 and 5.3.2-3.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from .._memory import Array
from ..bindings import _native

_SETS = (2, 3, 5, 7, 9, 11, 13, 15)
LIFTING_SETS = {a << j: index for index, a in enumerate(_SETS) for j in range(8) if a << j <= 384}
_INFO_COLUMNS, _COLUMNS = {1: 22, 2: 10}, {1: 68, 2: 52}
_LONGEST_BLOCK = {1: 8448, 2: 3840}
_CORE_ROWS, _UNSENT_COLUMNS, _BLOCK_CHECK_BITS = 4, 2, 24


class Segments(NamedTuple):
    """Section 5.2.2: a transport block with its CRC, as code `blocks` of `bits` each."""

    graph: int
    blocks: int
    bits: int  # with a code block's own CRC, and without the fillers
    z: int


def base_graph(payload_bits: int, rate: float) -> int:
    """Section 7.2.2."""
    small = payload_bits <= 292 or (payload_bits <= 3824 and rate <= 0.67)
    return 2 if small or rate <= 0.25 else 1


def segments_of(bits: int, graph: int) -> Segments:
    longest = _LONGEST_BLOCK[graph]
    count = 1 if bits <= longest else -(-bits // (longest - _BLOCK_CHECK_BITS))
    each = -(-bits // count) + _BLOCK_CHECK_BITS * (count > 1)
    columns = (
        22 if graph == 1 else 10 if bits > 640 else 9 if bits > 560 else 8 if bits > 192 else 6
    )
    return Segments(graph, count, each, min(z for z in LIFTING_SETS if columns * z >= each))


def info_bits(segments: Segments) -> int:
    """Of a code block, with its fillers."""
    return _INFO_COLUMNS[segments.graph] * segments.z


def sent_bits(segments: Segments, count: int) -> Array:
    """Section 5.4.2.1, for redundancy version 0: their places in the whole code word."""
    graph, _, bits, z = segments
    buffer = np.arange(_UNSENT_COLUMNS * z, _COLUMNS[graph] * z)
    return np.resize(buffer[(buffer < bits) | (buffer >= _INFO_COLUMNS[graph] * z)], count)


def lifted(segments: Segments, last_sent: int) -> _native.Ldpc:
    """With only the rows whose parity is sent, and no columns that hold nothing but fillers."""
    graph, _, bits, z = segments
    table, info = _tables()[_tables()[:, 0] == graph], _INFO_COLUMNS[graph]
    rows, columns, shifts = table[:, 1], table[:, 2], table[:, 3 + LIFTING_SETS[z]] % z
    kept = (rows < max(_CORE_ROWS, last_sent // z + 1 - info)) & (
        (columns * z < bits) | (columns >= info)
    )
    return _native.Ldpc(z, info, np.column_stack([rows, columns, shifts])[kept].tolist())


def matched(segments: Segments, points: int, bits: int) -> tuple[_native.Ldpc, Array]:
    """The code, and for each of a slot's points its `bits` places among the words in a row.

    These are sections 5.4.2.2 and 5.5. A point's bits are in the standard's order.
    """
    shares = [(points + index) // segments.blocks for index in range(segments.blocks)]
    sent = sent_bits(segments, bits * max(shares))
    code = lifted(segments, int(sent.max()))
    parts = [sent[: bits * n].reshape(bits, n).T + c * code.length for c, n in enumerate(shares)]
    return code, np.concatenate(parts)


@cache
def _tables() -> Array:
    lines = (files(__package__) / "ldpc_graphs.csv").read_text(encoding="utf-8").splitlines()
    return np.loadtxt(lines, int, delimiter=",", skiprows=1)
