"""`dbp.cellfree`: the users' rates on many layouts, with one row of a table for each."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..._checks import require_known
from ..._memory import require_memory
from ..._parameters import CELLFREE_METHODS, P
from ..._progress import progress_bar
from ..._random import Draw, generator
from ...backends.native import NativeBackend
from ...comm.network import Network
from ...files.layout_file import load_layout
from ...files.result_table import Row
from ...model.cellfree_layout import Layout
from ...simulation.cellfree import Deployment, Fades
from ..logbook import Columns, Logbook, as_stored
from ..team import Team
from .schemes import SCHEMES

OPTIONS = Deployment  # for help(), which lists them
DIRECTIONS = ("dl", "ul")
_COLUMNS = Columns(("layout",), ("layout",))
_FADES_AT_ONCE = 128
_RANDOM, _FIXED = (10, 500), (1, 20_000)  # layouts, and fades of each


def cellfree(
    methods: str | Iterable[str] = CELLFREE_METHODS,
    *,
    layouts: int | None = P.layouts.default,
    fades: int | None = P.fades.default,
    layout: str | os.PathLike[str] | None = P.layout.default,
    seed: int = P.seed.default,
    output: str | os.PathLike[str] | None = P.output.default,
    resume: bool = P.resume.default,
    network: Network | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Gives the users' rates in the cell-free model of Demir, Björnson and Sanguinetti's book.

    The result has an array for each direction and method, such as se_dl_p_mmse or se_ul_mr, with
    the rates in bit/s/Hz of all users of all layouts. Its `traffic` has, under dl_p_mmse and so on,
    the mean `bytes` on the busiest link and the `rounds` for one coherence block. Its `settings`
    are all that the rates depend on.

    Args:
        methods: From the book's p-mmse, lp-mmse and mr, and from our pd and fd.
        network: The ranks of mpirun, which then share the layouts. All get the same result.
    """
    given = layouts, fades, layout, seed, P.output(output), P.resume(resume)
    experiment = Experiment(Team(network), methods, *given, **options)
    experiment.run()
    return experiment.result()


class Experiment:
    """Making one raises ValueError for bad input, before any work."""

    def __init__(
        self,
        team: Team,
        methods: str | Iterable[str] = CELLFREE_METHODS,
        layouts: int | None = None,
        fades: int | None = None,
        layout: str | os.PathLike[str] | None = None,
        seed: int = P.seed.default,
        output: str | None = None,
        resume: bool = False,
        **options: Any,
    ) -> None:
        names = (
            [each.strip() for each in methods.split(",")]
            if isinstance(methods, str)
            else list(methods)
        )
        for name in names or [""]:
            require_known(name, SCHEMES, "cell-free method")
        for name in options:
            require_known(name, [each.name for each in fields(Deployment)], "option")
        if (path := P.layout(layout)) and (fixed := [*options, *["layouts"] * bool(layouts)]):
            raise ValueError(
                f"the file is the one layout, and has its own sizes; leave out {fixed[0]}"
            )
        self.methods = [name for name in SCHEMES if name in names]
        self._team, self._seed, usual = team, P.seed(seed), _FIXED if path else _RANDOM
        self._count, self._fades = P.layouts(layouts) or usual[0], P.fades(fades) or usual[1]
        self._deployment, self._fixed = Deployment(**options), load_layout(path) if path else None
        first = self._layout(0)
        users, aps, size = first.shape
        each = 8 * users * (users * (users / 2 + 4 * aps) + 24 * aps * size)
        require_memory(int(each) * _FADES_AT_ONCE, "this layout's fades", "use fewer users or APs")
        described = _described(first, Path(path).name) if path else asdict(self._deployment)
        self.settings = as_stored(
            described | {"methods": self.methods, "fades": self._fades, "seed": self._seed}
        )
        team.agree(self.settings | {"layouts": self._count})
        self._book = Logbook(_COLUMNS, team, output, resume)
        for row in self._book.stored:
            self._book.require_settings(row, [self.settings])
        self.rows = {row["layout"]: row for row in self._book.stored if row["layout"] < self._count}
        self._book.stored = [row for row in self._book.stored if row["layout"] >= self._count]

    def run(self) -> None:
        waiting, team = [n for n in range(self._count) if n not in self.rows], self._team
        total = -(-len(waiting) // team.size) * self._fades
        with progress_bar("cell-free", "fade", total=total, shown=team.is_root) as self._bar:
            for first in range(0, len(waiting), team.size):
                for row in team.spread(self._measure, waiting[first : first + team.size]):
                    self.rows[row["layout"]] = row
                    self._book.save([self.rows[number] for number in sorted(self.rows)])

    def result(self) -> dict[str, Any]:
        """Of the layouts that are finished."""
        rows = [self.rows[number] for number in sorted(self.rows)]
        keys = [key_of(direction, name) for direction in DIRECTIONS for name in self.methods]
        traffic = {
            key: {
                part: round(np.mean([row[f"traffic_{part}_{key}"] for row in rows]))
                for part in ("bytes", "rounds")
            }
            for key in keys
        }
        rates = {f"se_{key}": np.concatenate([row[f"se_{key}"] for row in rows]) for key in keys}
        return rates | {"traffic": traffic, "layouts": len(rows), "settings": self.settings}

    def _layout(self, number: int) -> Layout:
        return self._fixed or self._deployment.draw(generator(self._seed, Draw.LARGE_SCALE, number))

    def _measure(self, number: int) -> Row:
        layout, backend = self._layout(number), NativeBackend()
        schemes = {name: SCHEMES[name](backend, layout) for name in self.methods}
        fades = Fades(layout, self._seed, number)
        for first in range(0, self._fades, _FADES_AT_ONCE):
            h, estimates = fades.draw(first, count := min(_FADES_AT_ONCE, self._fades - first))
            for scheme in schemes.values():
                scheme.add(h, estimates)
            self._bar.update(count)
        row: Row = {"layout": number}
        for name, scheme in schemes.items():
            found = scheme.sinrs(), scheme.traffic(np.ascontiguousarray(estimates[..., :1]))
            for direction, sinr, traffic in zip(DIRECTIONS, *found, strict=True):
                key = key_of(direction, name)
                row[f"se_{key}"] = (layout.data_share * np.log2(1 + sinr)).round(5).tolist()
                row |= {f"traffic_{part}_{key}": n for part, n in traffic._asdict().items()}
        return row | {"seed": self._seed, "version": __version__, "settings": self.settings}


def key_of(direction: str, method: str) -> str:
    return f"{direction}_{method.replace('-', '_')}"


def _described(layout: Layout, name: str) -> dict[str, Any]:
    arrays = layout.covariances, layout.pilots, layout.serves
    digest = hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()[:8]
    sizes = dict(zip(("users", "access_points", "ap_antennas"), layout.shape, strict=True))
    scalars = {key: value for key, value in vars(layout).items() if np.isscalar(value)}
    return {"layout": f"{name} ({digest})", **sizes, **scalars}
