"""The peers, each in its own preferred layout. A script of its own: it imports nothing of gr-dbp.

It answers each line of JSON on standard input with one on standard output.
"""

import ctypes
import importlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import time
import weakref
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

Step = Callable[[Any], Any]  # h[N,C,U,B_c] -> x[N,C,B_c,K]
_MODULES = {"NumPy": "numpy", "PyTorch": "torch", "Sionna": "sionna.phy"}
_loaded: dict[str, tuple[Step, Any]] = {}


def batched(xp: Any, s: Any, kappa: float, gain: float) -> Step:
    """The paper's recipe: batched products, a batched inverse, and Lemma 1 for β."""
    regulariser = kappa * xp.eye(s.shape[2], dtype=s.dtype)

    def step(h: Any) -> Any:
        adjoint = h.conj().swapaxes(2, 3)
        inverse = xp.linalg.inv(h @ adjoint + regulariser)
        squares = inverse.real * inverse.real + inverse.imag * inverse.imag
        energy = inverse.diagonal(0, 2, 3).real.sum(2) - kappa * squares.sum((2, 3))
        return adjoint @ ((inverse @ s) * (gain / xp.sqrt(energy))[..., None, None])

    return step


def sionna(s: Any, kappa: float, gain: float, first: Any) -> tuple[Step, Any]:
    """Sionna gives each column of the filter unit norm, so that is undone for the check."""
    from sionna.phy.mimo import rzf_precoder

    by_symbol = s.swapaxes(2, 3).contiguous()

    def step(h: Any, symbols: Any = by_symbol) -> Any:
        return rzf_precoder(symbols, h[:, :, None], alpha=kappa).swapaxes(2, 3)

    h = first.numpy()
    adjoint = h.conj().swapaxes(2, 3)
    norms = np.linalg.norm(
        adjoint @ np.linalg.inv(h @ adjoint + kappa * np.eye(h.shape[2])), axis=2
    )
    weights = gain * norms / np.linalg.norm(norms, axis=2, keepdims=True)
    return step, step(first, s.swapaxes(2, 3) * s.new_tensor(weights)[:, :, None])


def batched_uplink(xp: Any, kappa: float) -> Callable[[Any, Any], Any]:
    """Hᵀ[N,C,B_c,U] and y[N,C,B_c,K] -> each cluster's estimates times their SINRs, and those."""

    def step(h: Any, y: Any) -> Any:
        adjoint = h.conj().swapaxes(2, 3)
        inverse = xp.linalg.inv(adjoint @ h + kappa * xp.eye(h.shape[3], dtype=h.dtype))
        errors = kappa * inverse.diagonal(0, 2, 3).real[..., None]
        return inverse @ (adjoint @ y) / errors, 1 / errors - 1

    return step


def sionna_uplink(xp: Any, kappa: float, antennas: int) -> Callable[[Any, Any], Any]:
    from sionna.phy.mimo import lmmse_equalizer

    noise = kappa * xp.eye(antennas, dtype=xp.complex64)

    def step(h: Any, y: Any) -> Any:
        s, errors = lmmse_equalizer(y.swapaxes(2, 3), h[:, :, None], noise)
        return (s / errors).swapaxes(2, 3), 1 / errors.swapaxes(2, 3)

    return step


def versions() -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for peer, module in _MODULES.items():
        try:
            importlib.import_module(module)
            found[peer] = sys.modules[module.split(".")[0]].__version__
        except ImportError:
            found[peer] = None
    try:
        found["MKL"] = shutil.which("c++") and metadata.version("mkl-include")
    except metadata.PackageNotFoundError:
        found["MKL"] = None
    return found


@cache
def mkl_library(folder: str) -> ctypes.CDLL:
    """Builds mkl_peer.cpp for this processor, against the MKL of this interpreter."""
    built, libraries = f"{folder}/mkl_peer.so", Path(sys.prefix, "lib")
    parts = ("intel_lp64", "sequential", "core")
    command = [
        *("c++", "-std=c++17", "-O3", "-march=native", "-fopenmp", "-shared", "-fPIC"),
        *("-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math", "-fcx-limited-range"),
        *(f"-I{sys.prefix}/include", Path(__file__).with_name("mkl_peer.cpp"), "-o", built),
        f"-Wl,-rpath,{libraries},--no-as-needed",
        *(each for part in parts for each in libraries.glob(f"libmkl_{part}.so.*")),
    ]
    if subprocess.run([*map(str, command)], check=False).returncode:
        sys.exit("mkl_peer.cpp does not build; install mkl and mkl-include of one version")
    library = ctypes.CDLL(built, ctypes.RTLD_GLOBAL)
    library.peer_new.restype = ctypes.c_void_p
    return library


def aligned(array: Any) -> Any:
    """A copy that starts at a cache line, as ours do."""
    room = np.empty(array.nbytes + 64, np.uint8)
    copy = room[-room.ctypes.data % 64 :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def load_mkl(key: str, folder: str, group: int, slots: int, kappa: float, gain: float) -> bool:
    """It gets the groups' channels, and as many slots as we go through. False without its JIT."""
    library, h, s = mkl_library(folder), np.load(f"{folder}/h.npy"), np.load(f"{folder}/s.npy")
    (symbols, users, band), antennas = s.shape, h.shape[2]
    starts = np.arange(0, band, group)
    means = np.add.reduceat(h, starts, 3) / np.diff([*starts, band]).astype(np.float32)
    s = aligned(np.pad(s, [(0, 0), (0, 0), (0, -band % group)]).transpose(2, 0, 1))
    x = np.zeros((len(s), symbols, antennas), np.complex64)
    adjoints = means.conj().transpose(0, 3, 1, 2)
    pool = [(aligned(adjoints[slot % len(h)]), aligned(x)) for slot in range(slots)]
    sizes = users, antennas, group * symbols
    if not (peer := ctypes.c_void_p(library.peer_new(*sizes, *map(ctypes.c_float, (kappa, gain))))):
        return False

    def step(slot: Any) -> None:
        library.peer_precode(peer, len(starts), *slot)

    weakref.finalize(step, library.peer_delete, peer)
    pointers = [[each.ctypes.data_as(ctypes.c_void_p) for each in (h, s, x)] for h, x in pool]
    step(pointers[0])
    np.save(f"{folder}/x.npy", pool[0][1][:band].transpose(1, 2, 0))
    _loaded[key] = step, itertools.cycle(pointers)
    return True


def load(key: str, peer: str, folder: str, clusters: int, kappa: float, gain: float) -> None:
    h, s = np.load(f"{folder}/h.npy"), np.load(f"{folder}/s.npy")
    slots, users, _, band = h.shape
    h = np.ascontiguousarray(h.reshape(slots, users, clusters, -1, band).transpose(0, 4, 2, 1, 3))
    s = np.ascontiguousarray(s.transpose(2, 1, 0)[:, None])
    xp = np if peer == "NumPy" else importlib.import_module("torch")
    if xp is not np:
        h, s = xp.from_numpy(h), xp.from_numpy(s)
    if peer == "Sionna":
        step, x = sionna(s, kappa, gain, h[0])
    else:
        step = batched(xp, s, kappa, gain)
        x = step(h[0])
    np.save(f"{folder}/x.npy", np.asarray(x).reshape(band, -1, s.shape[3]).transpose(2, 1, 0))
    _loaded[key] = step, itertools.cycle(h)


def load_uplink(key: str, peer: str, folder: str, clusters: int, kappa: float) -> None:
    xp = np if peer == "NumPy" else importlib.import_module("torch")

    def arranged(name: str) -> Any:
        rows = np.load(f"{folder}/{name}.npy")
        split = rows.reshape(*rows.shape[:2], clusters, -1, rows.shape[3])
        array = np.ascontiguousarray(split.transpose(0, 4, 2, 3, 1))
        return array if xp is np else xp.from_numpy(array)

    h, y = arranged("h"), arranged("y")
    each = sionna_uplink(xp, kappa, h.shape[3]) if peer == "Sionna" else batched_uplink(xp, kappa)

    def step(slot: Any) -> Any:
        weighted, sinr = each(*slot)
        return weighted.sum(1) / sinr.sum(1)

    np.save(f"{folder}/x.npy", np.asarray(step((h[0], y[0]))).transpose(2, 1, 0))
    _loaded[key] = step, itertools.cycle(zip(h, y, strict=True))


def time_round(key: str, duration: float) -> list[float]:
    step, channels = _loaded[key]
    seconds: list[float] = []
    while len(seconds) < 3 or sum(seconds) < duration:
        h, started = next(channels), time.perf_counter()
        step(h)
        seconds.append(time.perf_counter() - started)
    time.sleep(0.15)  # until the library's threads have stopped spinning
    return seconds[1:]


if __name__ == "__main__":
    # The libraries may print, so the answers get standard output to themselves.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    commands: dict[str, Any] = {
        "versions": versions,
        "load": load,
        "load_uplink": load_uplink,
        "load_mkl": load_mkl,
        "time": time_round,
        "forget": _loaded.clear,
    }
    for line in sys.stdin:
        command, *arguments = json.loads(line)
        print(json.dumps(commands[command](*arguments)), file=answers, flush=True)
