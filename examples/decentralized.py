#!/usr/bin/env python3
"""Writes PD and a daisy chain as decentralized precoders, and draws their rate against traffic."""

import argparse
from functools import partial
from typing import Any

import numpy as np
from gnuradio import dbp
from matplotlib.figure import Figure

USERS, ANTENNAS, CLUSTERS, SUBCARRIERS, SYMBOLS, NOISE_VAR = 8, 64, 4, 240, 7, 0.01
BITS = (5, 6, 7, 8, 10, 16)
Bits = int | None


@dbp.decentralized
def pd(h: Any, s: Any, noise_var: float, power: float, comm: Any, bits: Bits = None) -> Any:
    """The Gram matrices go up, and the whitened symbols come down."""
    users, z = len(h), None
    gram = comm.reduce(np.einsum("ubn,vbn->uvn", h, h.conj()), bits)
    if comm.cluster == 0:
        gram = gram.transpose(2, 0, 1)
        inverse = np.linalg.inv(gram + users * noise_var / power * np.eye(users))
        sent = np.einsum("nuv,nvw,nuw->n", inverse, gram, inverse.conj()).real
        z = (np.einsum("nuv,kvn->kun", inverse, s) * np.sqrt(power / sent)).astype(np.complex64)
    return np.einsum("ubn,kun->kbn", h.conj(), comm.broadcast(z, bits))


@dbp.decentralized
def chain(h: Any, s: Any, noise_var: float, power: float, comm: Any, bits: Bits = None) -> Any:
    """Each cluster makes up a share of what the users still lack after those before it."""
    users, received = len(h), comm.receive()
    lacking = s if received is None else received
    gram = np.einsum("ubn,vbn->nuv", h, h.conj())
    inverse = np.linalg.inv(gram + users * noise_var / power * np.eye(users))
    z = np.einsum("nuv,kvn->kun", inverse, lacking) / (comm.clusters - comm.cluster)
    x = np.einsum("ubn,kun->kbn", h.conj(), z)
    comm.send((lacking - np.einsum("ubn,kbn->kun", h, x)).astype(np.complex64), bits)
    return x * np.sqrt(power / comm.allreduce((abs(x) ** 2).sum(1).mean()))


def measure(method: Any) -> tuple[float, float]:
    """The kilobytes on the busiest link in a slot, and the sum rate in bit/s/Hz."""
    rng = np.random.default_rng(0)
    h = rng.normal(0, 0.5**0.5, (USERS, ANTENNAS, SUBCARRIERS, 2)) @ [1, 1j]
    s = rng.choice([-1, 1], (8, SYMBOLS, USERS, SUBCARRIERS, 2)) @ [1, 1j] / 2**0.5
    slots = [dbp.precode(h, each, method, CLUSTERS, NOISE_VAR) for each in s]
    heard = np.einsum("ubn,tkbn->tkun", h, np.array([each.x for each in slots]))
    gain = (heard * s.conj()).mean((0, 1))
    sinr = abs(gain) ** 2 / ((abs(heard - gain * s) ** 2).mean((0, 1)) + NOISE_VAR)
    return slots[0].traffic.bytes / 1e3, np.log2(1 + sinr).mean(1).sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", help="A .png, .svg or .pdf to write")
    path, figure = parser.parse_args().plot, Figure((7, 4.2), dpi=110, layout="constrained")
    axes = figure.add_subplot(xlabel="kB a slot on the busiest link", ylabel="Sum rate (bit/s/Hz)")
    for name, function, marker in (("PD", pd, "o"), ("Daisy chain", chain, "s")):
        points = [measure(partial(function, bits=bits)) for bits in BITS]
        axes.plot(*zip(*points, strict=True), marker=marker, label=f"{name}, by bits")
        for bits, point in zip(BITS, points, strict=True):
            axes.annotate(str(bits), point, (4, -12), textcoords="offset points")
            print(f"{name}, {bits} bits: {point[0]:.1f} kB, {point[1]:.1f} bit/s/Hz")
    for name, marker in (("pd-wf", "*"), ("fd-wf", "x")):
        axes.plot(*measure(name), marker, color="black", label=f"Built-in {name}")
    axes.set_title(f"{USERS} users, {ANTENNAS} antennas in {CLUSTERS} clusters, SNR 20 dB")
    axes.legend(loc="lower right")
    figure.savefig(path)


if __name__ == "__main__":
    main()
