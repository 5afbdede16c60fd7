"""Calls a precoder of the user's own on the host, and checks what it gives."""

import math

import numpy as np

from ..._memory import Array
from ..._random import Draw, gaussian
from ...backends.base import Backend
from ...backends.matrices import squared
from ...model.settings import Settings
from ..arrays.arguments import on_host
from .blanks import per_subcarrier

_POWER_MARGIN = 1.02
LINEAR_WITHIN = 1e-3
_ILL_CONDITIONED_SHARE = 0.02  # of the subcarriers, where rounding may look like no linear map
_TRIED_SUBCARRIERS = 64


def precode(
    backend: Backend,
    settings: Settings,
    h: Array,
    s: Array,
    out: Array,
    slots: int,
    gains: Array | None,
) -> Array:
    """Each slot is a call of its own, unless it has one subcarrier. Returns the blanked ones."""
    h = per_subcarrier(backend.download(h), settings.group, s.shape[2])
    s, x = backend.download(s), np.zeros(out.shape, np.complex64)
    usable = np.isfinite(h).all((0, 1)) & np.isfinite(s).all((0, 1)) & h.any((0, 1))
    for slot in np.arange(s.shape[2]).reshape(slots if slots < s.shape[2] else 1, -1):
        if len(lanes := slot[usable[slot]]):
            x[..., lanes] = _within_power(settings, h.take(lanes, 2), s.take(lanes, 2))
    out[...] = backend.upload(x)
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


def require_linear(settings: Settings, users: int, antennas: int) -> None:
    """Tries the function on random channels, for a caller that will give it the unit vectors."""
    h, s = (
        gaussian(0, Draw.FADING, (*shape, _TRIED_SUBCARRIERS), column)
        for column, shape in ((0, (users, antennas)), (_TRIED_SUBCARRIERS, (users + 2, users)))
    )
    columns = columns_from(_called(settings, h, probes(users, _TRIED_SUBCARRIERS)))
    if not is_multiple(_called(settings, h, s), np.einsum("ubn,kun->kbn", columns, s)):
        raise no_gains(settings)


def no_gains(settings: Settings) -> ValueError:
    return ValueError(
        f"the precoder {settings.method} is not linear in the symbols, so there is no gain to tell "
        "the users; use beta pilot"
    )


def _within_power(settings: Settings, h: Array, s: Array) -> Array:
    x, allowed = _called(settings, h, s / math.sqrt(settings.symbol_energy)), settings.power
    if _power(x) > _POWER_MARGIN * allowed:
        # These symbols may just be unlucky. Orthogonal ones give the power that is to be expected.
        expected = _power(_called(settings, h, probes(len(h), h.shape[2])))
        if expected > _POWER_MARGIN * allowed:
            raise ValueError(
                f"the precoder {settings.method} sends a mean power of {expected:.4g} on a "
                f"subcarrier, but power is {allowed:g}; scale its matrix to a Frobenius norm of "
                "sqrt(power)"
            )
    return x


def _called(settings: Settings, h: Array, s: Array) -> Array:
    function, shape = settings.method, (len(s), *h.shape[1:])
    assert callable(function)
    noise_var = settings.noise_var + settings.power * settings.error_var
    answer = function(h.copy(), s, noise_var, settings.power)
    x = on_host(f"the result of the precoder {function}", answer)
    if x.shape != shape or x.dtype.kind not in "iufc":
        found = f"{x.dtype} of shape {x.shape}" if x.shape else repr(answer)[:40]
        raise ValueError(
            f"the precoder {function} gave {found} but must give x[K,B,N] of shape {shape}"
        )
    if not np.isfinite(x).all():
        raise ValueError(f"the precoder {function} gave NaN or infinity, for finite input")
    return x


def _power(x: Array) -> float:
    return float(squared(x.astype(complex)).sum(1).mean())
