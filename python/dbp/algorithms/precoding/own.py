"""Calls a precoder of the user's own on the host, and checks what it gives."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian
from ...backends.base import Backend
from ...backends.matrices import squared
from ...comm.communicator import ALONE, Communicator
from ...model.own_function import is_decentralized
from ...model.settings import Settings
from ..arrays.arguments import on_host
from .blanks import per_subcarrier
from .own_clusters import Comm, call_each

_POWER_MARGIN = 1.02
LINEAR_WITHIN = 1e-3
_ILL_CONDITIONED_SHARE = 0.02  # of the subcarriers, where rounding may look like no linear map
_TRIED_SUBCARRIERS = 64


def precode(
    backend: Backend,
    settings: Settings,
    sizes: Sequence[int],
    h: Array,
    s: Array,
    out: Array,
    slots: int,
    gains: Array | None,
    comm: Communicator,
) -> Array:
    """Each slot is a call of its own. Returns the blanked ones."""
    h = per_subcarrier(backend.download(h), settings.group, s.shape[2])
    s, x = backend.download(s), np.zeros(out.shape, np.complex64)
    bad = ~np.isfinite(h).all((0, 1)) | (comm.is_root & ~np.isfinite(s).all((0, 1)))
    with comm.uncounted():
        bad, heard = comm.largest(np.array([bad, h.any((0, 1))], np.uint8))
    usable, call = heard > bad, _Caller(settings, sizes, comm)
    for slot in np.arange(s.shape[2]).reshape(slots, -1):
        if len(lanes := slot[usable[slot]]):
            x[..., lanes] = call.within_power(h.take(lanes, 2), s.take(lanes, 2))
    out[...] = backend.upload(x)
    if not is_decentralized(settings.method):
        comm.centralize(sizes, h, x)
    if gains is not None:
        with np.errstate(all="ignore"):
            fitted = np.einsum("ubn,kbn,kun->un", h, x, s.conj()).real / squared(s).sum(0)
        gains[...] = backend.upload(np.nan_to_num(fitted))
    return ~usable


def probes(users: int, subcarriers: int) -> Array:
    """Orthogonal symbols [U,U,N] of unit size. Unit vectors are no fair input for any function."""
    return np.fft.fft(np.eye(users)).astype(np.complex64)[:, :, None].repeat(subcarriers, 2)


def columns_from(answers: Array) -> Array:
    """What a linear map makes of the unit vectors, from its answers[U,…] to `probes`."""
    return np.fft.ifft(answers, axis=0).astype(np.complex64, order="C")


def is_multiple(found: Array, predicted: Array) -> bool:
    """Whether two arrays [K,R,N] differ only by a factor for each subcarrier."""
    fit = abs((found.astype(complex) * predicted.conj()).sum((0, 1))) ** 2
    sizes = math.prod(squared(each.astype(complex)).sum((0, 1)) for each in (found, predicted))
    return bool(np.mean(sizes - fit > LINEAR_WITHIN**2 * sizes) <= _ILL_CONDITIONED_SHARE)


def require_linear(settings: Settings, users: int, sizes: Sequence[int]) -> None:
    """Tries the function on random channels, for a caller that will give it the unit vectors."""
    h, s = (
        gaussian(0, Draw.FADING, (*shape, _TRIED_SUBCARRIERS), column)
        for column, shape in ((0, (users, sum(sizes))), (_TRIED_SUBCARRIERS, (users + 2, users)))
    )
    call = _Caller(settings, sizes, ALONE)
    columns = columns_from(call(h, probes(users, _TRIED_SUBCARRIERS)))
    if not is_multiple(call(h, s), np.einsum("ubn,kun->kbn", columns, s)):
        raise no_gains(settings)


def no_gains(settings: Settings) -> ValueError:
    return ValueError(
        f"the precoder {settings.method} is not linear in the symbols, so there is no gain to tell "
        "the users; use beta pilot"
    )


class _Caller(NamedTuple):
    """h and x hold the antennas of `comm`'s own clusters."""

    settings: Settings
    sizes: Sequence[int]
    comm: Communicator

    def __call__(self, h: Array, s: Array) -> Array:
        call = partial(self._checked, len(s))
        if not is_decentralized(self.settings.method):
            return call(h, s)
        return call_each(call, self.sizes, h, s, self.settings.symbol_energy, self.comm)

    def within_power(self, h: Array, s: Array) -> Array:
        settings, allowed = self.settings, self.settings.power
        x = self(h, s / math.sqrt(settings.symbol_energy))
        with self.comm.uncounted():
            if self._power(x) <= _POWER_MARGIN * allowed:
                return x
            # The symbols may just be unlucky. Orthogonal ones give the power to be expected.
            expected = self._power(self(h, probes(len(h), h.shape[2])))
        if expected > _POWER_MARGIN * allowed:
            raise ValueError(
                f"the precoder {settings.method} sends a mean power of {expected:.4g} on a "
                f"subcarrier, but power is {allowed:g}; scale its matrix to a Frobenius norm of "
                "sqrt(power)"
            )
        return x

    def _checked(self, symbols: int, h: Array, s: Array | None, *comm: Comm) -> Array:
        settings, function, shape = self.settings, self.settings.method, (symbols, *h.shape[1:])
        assert callable(function)
        noise_var = settings.noise_var + settings.power * settings.error_var
        answer = function(h.copy(), s, noise_var, settings.power, *comm)
        name = f"the precoder {function}" + "".join(f" in cluster {c.cluster}" for c in comm)
        x = on_host(f"the result of {name}", answer)
        if x.shape != shape or x.dtype.kind not in "iufc":
            found = f"{x.dtype} of shape {x.shape}" if x.shape else repr(answer)[:40]
            raise ValueError(f"{name} gave {found} but must give x[K,B,N] of shape {shape}")
        if not np.isfinite(x).all():
            raise ValueError(f"{name} gave NaN or infinity, for finite input")
        return x

    def _power(self, x: Array) -> float:
        own = squared(x.astype(complex)).sum(1).mean()
        return float(self.comm.allreduce(np.array([own]))[0])
