"""Progress on long work."""

from collections.abc import Iterable
from typing import Any

_SECONDS_BEFORE_SHOWING = 0.3


def progress_bar(
    what: str,
    unit: str,
    items: Iterable[Any] | None = None,
    total: int | None = None,
    shown: bool = True,
) -> Any:
    """A bar on standard error, if that is a terminal."""
    from tqdm import tqdm

    disable = None if shown else True
    return tqdm(
        items, what, total, leave=False, unit=unit, disable=disable, delay=_SECONDS_BEFORE_SHOWING
    )
