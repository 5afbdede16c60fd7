"""Runs the peers in another process, whose interpreter may have another NumPy."""

import json
import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings
from .workload import SECONDS_PER_ROUND, TIMED_EQUALIZERS, Contender, Workload, check

_PEER_SLOTS = 4


class Peers:
    def __init__(self, process: "subprocess.Popen[str]", folder: Path) -> None:
        self._process, self._folder = process, folder
        self.versions: dict[str, str | None] = self._ask("versions")
        missing = ", ".join(peer for peer, version in self.versions.items() if not version)
        self.notes = [f"Not installed, so not timed: {missing}. See --peer-python."] * bool(missing)
        self._mkl = self.versions.pop("MKL")

    def contenders(self, work: Workload, methods: Sequence[str]) -> Iterator[Contender]:
        cell, folder = work.cell, self._folder
        np.save(folder / "h.npy", work.channels[:_PEER_SLOTS])
        np.save(folder / "s.npy", work.symbols)
        self._ask("forget")
        # The peers batch over clusters, which must therefore be of one size.
        possible = ["pd-wf", "pd-mmse", *["fd-wf", "fd-mmse"] * (len(set(cell.sizes)) == 1)]
        for method in (each for each in methods if each in possible):
            if method in TIMED_EQUALIZERS:
                np.save(folder / "y.npy", work.heard[:_PEER_SLOTS])
                up = UplinkSettings(method)
                command, options = "load_uplink", [len(up.parts(cell.sizes)), up.kappa(cell.users)]
            else:
                filters = Settings(method).filters(cell.users, cell.sizes)
                command, options = "load", [len(filters), *filters[0][1:]]
            if method == "pd-wf" and self._mkl:
                yield from self._on_mkl(work, *options[1:])
            for peer, version in self.versions.items():
                if version:
                    key = f"{peer} {method}"
                    self._ask(command, key, peer, str(folder), *options)
                    yield from self._if_right(key, f"{peer} {version}", work, method)

    def _on_mkl(self, work: Workload, *options: float) -> Iterator[Contender]:
        for group in (1, work.group):
            name = f"MKL {self._mkl}" + f", group {group}, from means" * (group > 1)
            if self._ask("load_mkl", name, str(self._folder), group, work.slots, *options):
                yield from self._if_right(name, name, work, "pd-wf", group)
            else:
                self._leave_out(work, f"{name} generates no kernel for that size or processor")

    def _if_right(
        self, key: str, name: str, work: Workload, method: str, group: int = 1
    ) -> Iterator[Contender]:
        """A peer's rounding is no reason to lose the other measurements."""
        try:
            check(key, np.load(self._folder / "x.npy"), work.expected(method, group))
        except RuntimeError as error:
            self._leave_out(work, str(error))
        else:
            yield Contender(
                method, name, "peer", partial(self._ask, "time", key, SECONDS_PER_ROUND)
            )

    def _leave_out(self, work: Workload, reason: str) -> None:
        cell = f"{work.cell.antennas} antennas in {len(work.cell.sizes)} cluster(s)"
        self.notes.append(f"Not timed for {cell}: {reason}.")

    def _ask(self, *request: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            print(json.dumps(request), file=self._process.stdin, flush=True)
            return json.loads(self._process.stdout.readline())
        except (BrokenPipeError, json.JSONDecodeError):
            lines = (self._folder / "log").read_text(errors="replace").splitlines() or [
                "it gave no answer"
            ]
            raise RuntimeError(f"the peers' interpreter failed: {lines[-1]}") from None


@contextmanager
def start_peers(python: str, threads: int) -> Iterator[Peers]:
    limits = {f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "OPENBLAS", "MKL")}
    # Isolated, so that neither our PYTHONPATH nor this folder shadows the peers' packages.
    command = [python, "-I", str(Path(__file__).with_name("peer_worker.py"))]
    with TemporaryDirectory() as folder, open(Path(folder) / "log", "w") as log:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env=os.environ | limits,
        )
        try:
            yield Peers(process, Path(folder))
        finally:
            process.kill()
            process.communicate()
