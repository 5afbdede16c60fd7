"""What adjacent clusters compute between the downlink's exchanges, on a backend's arrays."""

from collections.abc import Sequence

import numpy as np

from ..._memory import Array
from ...backends.base import Backend, Uplink, any_set
from ...backends.buffers import Buffers
from ...model.settings import Settings
from . import mrt, power_limits, weighting
from .admm import Admm
from .batches import OneByOne, batches_of
from .blanks import per_subcarrier, spread_beta
from .gram import GramStage
from .wiener import apply_filters, columns_for, whiten


class DownlinkStages(GramStage):
    """For one slot, or for several `slots` side by side. x goes to `out`.

    `sizes` are all clusters', while h and out hold only the antennas of the clusters `own`. Float32
    gains[U,N] can take what each user hears of its own symbol. What must outlast an exchange is
    kept in `buffers`.
    """

    beta: Array | None = None  # for `spread_beta`, if the users have one in common
    blanked: Array  # the mask of the subcarriers that are sent as zeros
    heard: Array | None = None  # each filter's part of the gains, by group
    _unusable: Array | None = None  # what the whitener blanked
    _backed_off: Array | None = None
    _steps = 0

    def __init__(
        self,
        backend: Backend,
        settings: Settings,
        sizes: Sequence[int],
        own: slice,
        out: Array,
        slots: int = 1,
        gains: Array | None = None,
        buffers: Buffers | None = None,
    ) -> None:
        self.backend, self.settings, self.sizes, self._own = backend, settings, sizes, own
        self.out, self._slots, self.gains = out, slots, gains
        self._buffers, self.gram_sum = buffers or backend.buffers, []

    def result(self) -> tuple[Array | None, Array]:
        """Completes the gains. Returns β and the mask."""
        backend, beta, gains, group = self.backend, self.beta, self.gains, self.settings.group
        if gains is not None:
            if (heard := self.heard) is not None:
                total = heard[0] if len(heard) == 1 else heard.sum(0)
                gains[...] = per_subcarrier(total, group, gains.shape[1])
            if any_set(self.blanked):
                gains[:, backend.upload(np.flatnonzero(self.blanked))] = 0
        if self._backed_off is not None:
            if beta is not None:
                beta = spread_beta(backend, beta, self.blanked, group) / self._backed_off
            if gains is not None:
                gains *= self._backed_off
        return beta, self.blanked

    def whitener(self, gram: Array | None, s: Array) -> Array:
        z = self._buffers.take("z", s.shape)
        if gram is not None:
            if self.gains is not None:
                shape = 1, s.shape[1], gram.shape[1]
                self.heard = self._buffers.take("own gains", shape, np.float32)
            self.beta, self._unusable = whiten(
                self.backend, gram, s, self.settings, z, self.heard, self.hard
            )
        return z

    def pd_precoder(self, h: Array, z: Array) -> Array:
        found = self.backend.matched_filter(h, z, self.out, group=self.settings.group, guard=True)
        self.blanked = found if self._unusable is None else found | self._unusable
        return self.out

    def user_gains(self, h: Array) -> Array:
        batches = self._batches(self.out)
        slots = batches.width * self._slots
        each = [weighting.user_gains(self.backend, own, slots) for own in batches.channels(h)]
        together = self.backend.xp.concatenate(each, 1)
        self._user_gains = together.reshape(len(h), -1, self._slots).swapaxes(0, 1)
        return self._user_gains.sum(0)

    def fd_precoder(self, h: Array, s: Array, total: Array | None = None) -> Array:
        if total is None:
            return self.wiener(h, s)
        backend, settings = self.backend, self.settings
        filters = settings.filters(len(h), self.sizes)[self._own]
        self.heard = columns_for(backend, settings, len(filters), h, self.gains is not None).gains
        self.blanked = weighting.precode(
            backend, settings, filters, h, s, self.out, self._user_gains, total, self.heard
        )
        return self.out

    def wiener(self, h: Array, s: Array, uplink: Uplink | None = None) -> Array:
        """The fused kernel: one filter for each FD cluster, or else one for the whole array."""
        backend, settings = self.backend, self.settings
        filters = settings.filters(len(h), self.sizes)[self._own]
        columns = columns_for(backend, settings, len(filters), h, self.gains is not None)
        betas, self.blanked = apply_filters(
            backend, h, s, filters, self.out, settings.group, columns, uplink
        )
        self.heard = columns.gains
        if settings.method != "fd-wf" and not settings.allocated:
            self.beta = betas[0]
        return self.out

    def fused_mrt(self, h: Array, s: Array) -> bool:
        """The whole array's, if the backend can do that in one pass."""
        settings, shape = self.settings, (1, len(h), h.shape[2])
        heard = None if self.gains is None else self.backend.scratch("own gains", shape, np.float32)
        self.beta = self.backend.mrt_kernel(h, s, settings.group, settings.gain, self.out, heard)
        if self.beta is not None:
            self.heard, self.blanked = heard, np.zeros(s.shape[2], bool)
        return self.beta is not None

    def channel_energy(self, h: Array) -> Array:
        return mrt.channel_energy(self.backend, h)

    def mrt_precoder(self, h: Array, s: Array, energy: Array) -> Array:
        self.beta, self.blanked = mrt.precode(
            self.backend, h, s, energy, self.settings, self.out, self.gains
        )
        return self.out

    def admm_factor(self, h: Array) -> Array:
        parts = self._batches(self.out).channels(h)
        shape = len(parts), 2, len(h), len(h), parts[0].shape[2]
        self.factors = self._buffers.take("factors", shape)
        for own, factor in zip(parts, self.factors, strict=True):
            self._admm().factorise(own, factor)
        return self.factors

    def admm_step(self, factors: Array, s: Array, *earlier: Array) -> tuple[Array, Array]:
        self._steps = self._steps + 1 if earlier else 0
        batches = self._batches(s)
        s, before = _for_batches(batches, len(factors), s, earlier)
        states = self._buffers.take(f"states{self._steps % 2}", (len(factors), 2, *s.shape))
        for factor, own, state in zip(factors, before, states, strict=True):
            self._admm().step(factor, s, own, state)
        w = self._buffers.take("consensus", s.shape)
        with np.errstate(all="ignore"):
            states.view(np.float32)[:, 0].sum(0, out=w.view(np.float32))
        return states, batches.summed(w)

    def admm_precoder(
        self, h: Array, factors: Array, s: Array, *earlier: Array
    ) -> tuple[Array, Array]:
        batches, x = self._batches(s), self._buffers.take("unscaled", self.out.shape)
        (s, before), outputs = _for_batches(batches, len(factors), s, earlier), batches.outputs(x)
        first, *others = (
            self._admm().finish(own, factor, s, state, out)
            for own, factor, state, out in zip(
                batches.channels(h), factors, before, outputs, strict=True
            )
        )
        batches.collect(outputs, x)
        return x, batches.summed(sum(others, first)[None, None])[0, 0]

    def admm_scale(self, x: Array, power: Array) -> Array:
        scaled = (
            self.out if self.out.flags.c_contiguous else self.backend.scratch("scaled", x.shape)
        )
        self.scales = self._admm().scale(x, power, scaled)
        if scaled is not self.out:
            self.out[...] = scaled
        self.blanked = self.backend.mask(self.scales == 0)
        return self.out

    def admm_gains(self, factors: Array, units: Array, *earlier: Array) -> Array:
        batches = self._batches(units)
        units, before = _for_batches(batches, len(factors), units, earlier)
        total = self.backend.xp.zeros(units.shape[1:], np.float32)
        for factor, own in zip(factors, before, strict=True):
            total += self._admm().own_gains(factor, units, own)
        return batches.summed(total[None])[0]

    def power_load(self, x: Array) -> Array:
        return power_limits.load(self.backend, x, self.settings, self.sizes[self._own], self._slots)

    def back_off(self, x: Array, load: Array) -> Array:
        self._backed_off = power_limits.back_off(self.backend, x, load, self.out)
        return self.out

    def _batches(self, like: Array) -> OneByOne:
        return batches_of(self.backend, self.sizes[self._own], self.settings.group, like.shape[2])

    def _admm(self) -> Admm:
        return Admm(self.backend, self.settings, self.sizes)


def _for_batches(
    batches: OneByOne, count: int, s: Array, earlier: Sequence[Array]
) -> tuple[Array, list[Sequence[Array]]]:
    """ADMM's symbols, and each batch's `earlier`."""
    if not earlier:
        return batches.copied(s), [()] * count
    consensus = batches.copied(earlier[1])
    return batches.copied(s), [(state, consensus) for state in earlier[0]]
