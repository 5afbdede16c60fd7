"""One line of `gr_dbp info`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    key: str
    label: str
    found: str
    remedy: str | None = None
    ok: bool = True
