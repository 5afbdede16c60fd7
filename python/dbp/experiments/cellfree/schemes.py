"""Each method's rates and traffic in both directions, on one layout."""

from abc import ABC, abstractmethod

import numpy as np

from ..._memory import Array
from ...algorithms.cellfree import combiners, links
from ...algorithms.cellfree.combiners import flat, wiener_combiners
from ...algorithms.equalizing.local import combiner
from ...algorithms.traffic import count_exchanges, count_uplink
from ...backends.base import Backend
from ...comm.communicator import ALONE, Communicator, Traffic
from ...model.cellfree_layout import Layout
from ...model.settings import Settings
from ...model.uplink_settings import TWINS, UplinkSettings
from . import bounds


class Scheme(ABC):
    def __init__(self, backend: Backend, layout: Layout) -> None:
        self._backend, self._layout = backend, layout
        self._symbols = np.zeros((layout.tau_c - layout.tau_p, layout.shape[0], 1), np.complex64)

    @abstractmethod
    def add(self, h: Array, estimates: Array) -> None:
        """Some more fades."""

    @abstractmethod
    def sinrs(self) -> tuple[Array, Array]:
        """Of the downlink and of the uplink."""

    @abstractmethod
    def traffic(self, estimates: Array) -> tuple[Traffic, Traffic]:
        """For one fade, if that direction has all of its data symbols."""


class _FromTheBook(Scheme):
    _kind: type[combiners.Mr]

    def __init__(self, backend: Backend, layout: Layout) -> None:
        super().__init__(backend, layout)
        self._combine = self._kind(backend, layout, ALONE.own)

    def traffic(self, estimates: Array) -> tuple[Traffic, Traffic]:
        down, up, ones = Communicator(), Communicator(), self._layout.serves
        x = links.send(self._backend, self._combine(estimates, down), ones, self._symbols, down)
        links.receive(self._backend, self._combine(estimates, up), ones, x, up)
        return down.traffic, up.traffic

    def _local_sinrs(self, moments: links.Moments) -> tuple[Array, Array]:
        layout = self._layout
        return (
            bounds.downlink_sinr(moments, links.local_amplitudes(layout, moments.norms)),
            bounds.uplink_sinr(moments, links.lsfd_weights(layout, moments), layout.user_power_mw),
        )


class Mr(_FromTheBook):
    _kind = combiners.Mr

    def add(self, h: Array, estimates: Array) -> None:
        """Its moments are known."""

    def sinrs(self) -> tuple[Array, Array]:
        return self._local_sinrs(bounds.mr_moments(self._layout))


class LpMmse(_FromTheBook):
    _kind = combiners.LpMmse

    def __init__(self, backend: Backend, layout: Layout) -> None:
        super().__init__(backend, layout)
        self._sums = bounds.MomentSums(backend, layout.serves)

    def add(self, h: Array, estimates: Array) -> None:
        self._sums.add(self._combine(estimates, ALONE), h)

    def sinrs(self) -> tuple[Array, Array]:
        return self._local_sinrs(self._sums.moments())


class PMmse(_FromTheBook):
    _kind = combiners.PMmse

    def __init__(self, backend: Backend, layout: Layout) -> None:
        super().__init__(backend, layout)
        self._down, self._up = (
            bounds.JointSums(backend, layout),
            bounds.KnownEstimates(backend, layout),
        )

    def add(self, h: Array, estimates: Array) -> None:
        self._down.add(v := self._combine(estimates, ALONE), h)
        self._up.add(v, estimates)

    def sinrs(self) -> tuple[Array, Array]:
        amplitudes = links.central_amplitudes(self._layout, self._down.norms_by_ap())
        return bounds.downlink_sinr(self._down.moments(), amplitudes[None]), self._up.sinr()


class _FromThePaper(Scheme):
    """With all APs for all users. Its β is a mean over the fades, as the book's powers are."""

    _method: str

    def __init__(self, backend: Backend, layout: Layout) -> None:
        super().__init__(backend, layout)
        (users, aps, size), method = layout.shape, self._method
        self._sizes = [size] * aps
        self._downlink = Settings(method, 1.0, aps * layout.ap_power_mw)
        self._uplink = UplinkSettings(TWINS[method], 1 / layout.user_power_mw)
        self._filters = self._downlink.filters(users, self._sizes)

    def traffic(self, estimates: Array) -> tuple[Traffic, Traffic]:
        down = count_exchanges(Communicator(), self._downlink, self._sizes, self._symbols)
        up = count_uplink(self._uplink, self._sizes, len(estimates), len(self._symbols), 1)
        return down.traffic, up.traffic

    def _combiners(self, estimates: Array) -> tuple[Array, Array]:
        parts = self._uplink.parts(self._sizes)
        up = combiner(self._backend, self._uplink, parts, flat(estimates))[0].conj()
        return wiener_combiners(self._backend, estimates, self._filters), up.reshape(
            estimates.shape
        )


class Pd(_FromThePaper):
    _method = "pd-wf"

    def __init__(self, backend: Backend, layout: Layout) -> None:
        super().__init__(backend, layout)
        self._down, self._up = (
            bounds.JointSums(backend, layout),
            bounds.KnownEstimates(backend, layout),
        )

    def add(self, h: Array, estimates: Array) -> None:
        down, up = self._combiners(estimates)
        self._down.add(down, h)
        self._up.add(up, estimates)

    def sinrs(self) -> tuple[Array, Array]:
        power = self._layout.ap_power_mw / self._down.norms_by_ap().sum(1).max()
        amplitudes = np.full((1, self._layout.shape[0]), power**0.5)
        return bounds.downlink_sinr(self._down.moments(), amplitudes), self._up.sinr()


class Fd(_FromThePaper):
    _method = "fd-wf"

    def __init__(self, backend: Backend, layout: Layout) -> None:
        super().__init__(backend, layout)
        self._down = bounds.MomentSums(backend, np.ones_like(layout.serves))
        self._up = bounds.JointSums(backend, layout)

    def add(self, h: Array, estimates: Array) -> None:
        for sums, v in zip((self._down, self._up), self._combiners(estimates), strict=True):
            sums.add(v, h)

    def sinrs(self) -> tuple[Array, Array]:
        layout, down, ones = self._layout, self._down.moments(), np.ones((1, self._layout.shape[0]))
        powers = links.ratio(layout.ap_power_mw, down.norms.sum(1, keepdims=True))
        return (
            bounds.downlink_sinr(down, np.sqrt(powers) * ones),
            bounds.uplink_sinr(self._up.moments(), ones, layout.user_power_mw),
        )


SCHEMES: dict[str, type[Scheme]] = {
    "p-mmse": PMmse,
    "lp-mmse": LpMmse,
    "mr": Mr,
    "pd": Pd,
    "fd": Fd,
}
