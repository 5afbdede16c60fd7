"""What a stream carries."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np


class Gap(IntEnum):
    """Why a slot holds no data. Such a slot still takes its place, so all streams stay in step."""

    NONE = 0
    ELSEWHERE = 1  # another rank has it
    DROPPED = 2  # a radio lost it


@dataclass(frozen=True)
class Port:
    """A slot is an array of `shape`, and a stream item is one row of it."""

    kind: str
    shape: tuple[int, ...]
    dtype: Any = np.complex64
    resident: bool = field(default=False, compare=False)  # may stay on the GPU
    tagged: bool = True  # False for a radio's plain samples
    cluster: int | None = field(default=None, compare=False)  # whose stream it is

    @cached_property
    def rows(self) -> int:
        return math.prod(self.shape[:-1])

    @cached_property
    def row_bytes(self) -> int:
        return int(self.shape[-1] * np.dtype(self.dtype).itemsize)

    @cached_property
    def slot_bytes(self) -> int:
        return self.rows * self.row_bytes

    @property
    def item_type(self) -> Any:
        return self.dtype if self.shape[-1] == 1 else (self.dtype, self.shape[-1])

    def __str__(self) -> str:
        return f"{self.kind} of shape {self.shape}"


def sample_ports(
    count: int, length: int = 1, cluster: int | None = None, dtype: Any = np.complex64
) -> list[Port]:
    """A radio's ports: one for each antenna, filled `length` samples at a time."""
    return [Port("samples", (length, 1), dtype, tagged=False, cluster=cluster)] * count
