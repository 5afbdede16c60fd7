"""PD's second pass, in double precision and on the host, for the few subcarriers that need it.

A float32 Gram matrix has the square of the channel's condition number. Where its rounding may
show, the root asks for the same exchange again. A station in real time has no time for that.
"""

import numpy as np

from .._memory import Array
from ..backends import repair
from ..backends.limits import LARGEST_SINR
from ..backends.matrices import adjoint, diagonal, squared, stacked, unstacked
from ..comm.communicator import Communicator
from . import methods
from .equalizing.stages import UplinkStages
from .precoding.blanks import per_subcarrier
from .precoding.stages import DownlinkStages


class _HardSubcarriers:
    """PD's stages for them, on stacks of matrices with one for each subcarrier."""

    def __init__(self, first: DownlinkStages | UplinkStages, hard: Array, band: int) -> None:
        self._backend, self.settings, group = first.backend, first.settings, first.settings.group
        self.lanes = np.flatnonzero(per_subcarrier(hard, group, band))
        self.groups = self.lanes // group
        self.gram_sum: list[Array | None] = []

    def taken(self, values: Array, places: Array) -> Array:
        found = self._backend.download(values.take(self._backend.upload(places), -1))
        return stacked(found).astype(complex, order="C")

    def put(self, found: Array, places: Array, out: Array) -> None:
        out[..., self._backend.upload(places)] = self._backend.upload(found.astype(out.dtype))

    def gram(self, h: Array) -> Array:
        return h @ adjoint(h)


class _Downlink(_HardSubcarriers):
    def __init__(self, first: DownlinkStages, hard: Array) -> None:
        super().__init__(first, hard, first.out.shape[2])
        self._first, self._silent = first, np.zeros(len(self.lanes), bool)

    def whitener(self, gram: Array | None, s: Array) -> Array:
        if gram is None:
            return np.empty_like(s)
        first, settings, users = self._first, self._first.settings, gram.shape[1]
        shares = np.sqrt([settings.user_shares(users)]) if settings.allocated else None
        matrix, received, beta = repair.invert(gram, settings.kappa(users), settings.gain, shares)
        self._silent = beta == 0
        if first.beta is not None:
            self.put(beta, self.groups, first.beta)
        if first.heard is not None:
            self.put(diagonal(received).T, self.groups, first.heard[0])
        return s @ matrix.swapaxes(1, 2)

    def pd_precoder(self, h: Array, z: Array) -> None:
        x = (z @ h.conj()).astype(np.complex64)
        unusable = ~np.isfinite(x).all((1, 2)) | self._silent
        x[unusable], self._first.blanked[self.lanes] = 0, unusable
        self.put(unstacked(x), self.lanes, self._first.out)


class _Uplink(_HardSubcarriers):
    def __init__(self, first: UplinkStages, hard: Array) -> None:
        super().__init__(first, hard, first.out.shape[2])
        self._first = first

    def matched_filter(self, h: Array, y: Array) -> Array:
        return y @ adjoint(h)

    def pd_equalizer(self, gram: Array | None, matched: Array | None) -> None:
        if gram is None or matched is None:
            return
        settings, users = self._first.settings, gram.shape[1]
        columns, responses, _ = repair.invert(gram, settings.regulariser(users), 0)
        gains, noise = diagonal(responses), (columns.conj() * responses).real.sum(1)
        leaks = (squared(responses) * (1 - np.eye(users))).sum(1)
        sinr = np.minimum(gains**2 / (leaks + settings.kappa(users) * abs(noise)), LARGEST_SINR)
        s = (matched @ columns / gains[:, None]).astype(np.complex64)
        heard = (gains > 0) & (sinr > 0) & np.isfinite(s).all(1)
        self.put(unstacked(np.where(heard[:, None], s, 0)), self.lanes, self._first.out)
        self.put(np.where(heard, sinr, 0).T, self.lanes, self._first.sinr)


def redo_downlink(first: DownlinkStages, h: Array, s: Array, comm: Communicator) -> None:
    if (hard := comm.broadcast(first.hard)).any():
        do = _Downlink(first, hard)
        with np.errstate(all="ignore"):
            methods.pd_wf(do, do.taken(h, do.groups), do.taken(s, do.lanes), comm)


def redo_uplink(first: UplinkStages, h: Array, y: Array, comm: Communicator) -> None:
    if (hard := comm.broadcast(first.hard)).any():
        do = _Uplink(first, hard)
        with np.errstate(all="ignore"):
            methods.pd_uplink(do, do.taken(h, do.groups), do.taken(y, do.lanes), comm)
