"""Finds what in a file is a channel: no guard or DC bin, no padding, no place without a path."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array, require_memory
from .._progress import progress_bar
from .channel_file import ChannelFile

_LEFT_OUT = {
    "null_subcarriers": "null subcarrier(s)",
    "padding_rows": "row(s) with NaN",
    "blocked_rows": "blocked user(s) with only zeros",
    "short_slots": "slot(s) with too few users",
}


class Usable:
    """`energies[slots,U]` are over the `subcarriers` that hold a channel, and NaN for padding."""

    def __init__(self, file: ChannelFile, keep_blocked: bool = False) -> None:
        self.file = file
        slots, users, _, band = file.shape
        require_memory(24 * slots * users, f"an index of {file.path}", "cut the file")
        live = np.zeros(band, bool)
        for block in self._blocks("finding the subcarriers of"):
            live |= (np.isfinite(block) & (block != 0)).any((0, 1))
            if live.all():
                break
        self.is_empty = not live.any()
        live |= self.is_empty
        self.subcarriers = np.flatnonzero(live)
        parts = (
            block if live.all() else block.compress(live, 2) for block in self._blocks("reading")
        )
        with np.errstate(all="ignore"):
            found = [np.square(each.view(np.float32), dtype=float).sum((1, 2)) for each in parts]
        self.energies = np.concatenate(found).reshape(slots, users)
        padding, blocked = ~np.isfinite(self.energies), self.energies == 0
        self.energies[padding] = np.nan
        self.rows = ~padding if keep_blocked else ~(padding | blocked)
        self.most_users = int(self.rows.sum(1).max())
        self.left_out = {
            "null_subcarriers": band - len(self.subcarriers),
            "padding_rows": int(padding.sum()),
            "blocked_rows": 0 if keep_blocked else int(blocked.sum()),
        }

    def _blocks(self, what: str) -> Iterator[Array]:
        file = self.file
        with progress_bar(
            f"{what} {Path(file.path).name}", "row", total=file.shape[0] * file.shape[1]
        ) as bar:
            for block in file.blocks():
                yield block
                bar.update(len(block))


def describe_left_out(counts: dict[str, Any]) -> str:
    """Empty if nothing is."""
    found = [f"{counts[key]:,} {name}" for key, name in _LEFT_OUT.items() if counts.get(key)]
    return f"left out {', '.join(found)}" if found else ""
