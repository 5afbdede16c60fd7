"""The consensus baseline, cut into the steps that a cluster takes between two sums.

A cluster factorises once per slot. Its iterations then work on U-vectors alone, because
H_c x_c = G_c(G_c + κI/δ)⁻¹(z_c + λ_c); only the last one touches the antennas.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...comm.communicator import ALONE, Communicator
from ...model.partition import antenna_slices
from ...model.settings import Settings, triangle
from .blanks import per_subcarrier
from .gram import diagonal_of
from .mrt import normalise


@dataclass(frozen=True)
class Admm:
    """A `factor` is [2,U,U,⌈N/group⌉]. A state is [2,K,U,N]: w_c and λ_c.

    `earlier` is empty in the first iteration, and then the last state and the sum of all w_c.
    """

    backend: Backend
    settings: Settings
    sizes: Sequence[int]

    def factorise(self, h: Array, factor: Array) -> None:
        users = len(h)
        gram = self.backend.scratch("gram", (triangle(users), h.shape[2]))
        self.backend.gram(h, gram)
        kappa = self.settings.kappa(users) / self.settings.delta
        self.backend.invert(gram, kappa, 0, factor[0], factor[1])

    def step(self, factor: Array, s: Array, earlier: Sequence[Array], out: Array) -> None:
        """One iteration that is not the last. `out` is the new state."""
        target = self._target(s, earlier, multiplier=out[1])
        self.backend.matched_filter(factor[1], target, out[0], group=self.settings.group)
        if earlier:
            with np.errstate(all="ignore"):
                _real(out[0])[...] -= _real(out[1])

    def finish(
        self,
        h: Array,
        factor: Array,
        s: Array,
        earlier: Sequence[Array],
        out: Array,
    ) -> Array:
        """The last iteration, x_c before scaling. Returns its energy on each subcarrier."""
        backend, group = self.backend, self.settings.group
        z = backend.scratch("whitened", s.shape)
        backend.matched_filter(factor[0], self._target(s, earlier, z), z, group=group)
        backend.matched_filter(h, z, out, group=group)
        return backend.energy(out).sum(0)

    def scale(self, x: Array, energy: Array, out: Array) -> Array:
        """Brings the whole array's `energy` to K·ρ². Returns the factors; 0 blanks."""
        return normalise(self.backend, x, energy, len(x) * self.settings.power, out)

    def precode(
        self, h: Array, s: Array, out: Array, comm: Communicator, gains: Array | None
    ) -> Array:
        """All of this process's clusters at once. Returns the mask of blanked subcarriers."""
        scratch, parts = self.backend.scratch, antenna_slices(self.sizes[comm.own])
        factors = scratch("factors", (len(parts), 2, len(h), len(h), h.shape[2]))
        for antennas, factor in zip(parts, factors, strict=True):
            self.factorise(h[:, antennas], factor)
        x, history = scratch("unscaled", out.shape), self._iterate(factors, s, comm)
        first, *others = (
            self.finish(h[:, antennas], factor, s, earlier, x[:, antennas])
            for antennas, factor, earlier in zip(parts, factors, history, strict=True)
        )
        scales = self.scale(x, comm.total(sum(others, first)), out)
        if gains is not None:
            with np.errstate(all="ignore"):
                own = per_subcarrier(self._own_gains(factors), self.settings.group, s.shape[2])
                gains[...] = own * scales
        return self.backend.mask(scales == 0)

    def _iterate(self, factors: Array, s: Array, comm: Communicator) -> list[Sequence[Array]]:
        """All but the last iteration. Returns each cluster's `earlier` for that one."""
        scratch = self.backend.scratch
        history: list[Sequence[Array]] = [()] * len(factors)
        for iteration in range(self.settings.iterations - 1):
            states = scratch(f"states{iteration % 2}", (len(factors), 2, *s.shape))
            for factor, earlier, state in zip(factors, history, states, strict=True):
                self.step(factor, s, earlier, state)
            consensus = scratch("consensus", s.shape)
            with np.errstate(all="ignore"):
                _real(states)[:, 0].sum(0, out=_real(consensus))
            consensus = comm.total(consensus)
            history = [(state, consensus) for state in states]
        return history

    def _own_gains(self, factors: Array) -> Array:
        """[U,G] before the scaling, from the same iterations on the unit vectors."""
        by_group = replace(self, settings=replace(self.settings, group=1))
        units = self.backend.unit_vectors(*factors.shape[3:])
        heard = self.backend.scratch("whitened", units.shape)
        total = self.backend.xp.zeros(units.shape[1:], np.float32)
        for factor, earlier in zip(
            factors, Admm._iterate(by_group, factors, units, ALONE), strict=True
        ):
            self.backend.matched_filter(factor[1], self._target(units, earlier, heard), heard)
            total += diagonal_of(heard).real
        return total

    def _target(self, s: Array, earlier: Sequence[Array], multiplier: Array) -> Array:
        """Returns z_c + λ_c, and leaves the new λ_c in `multiplier`."""
        xp, clusters = self.backend.xp, len(self.sizes)
        result = self.backend.scratch("target", s.shape)
        target, new = _real(result), _real(multiplier)
        with np.errstate(all="ignore"):
            if not earlier:
                xp.multiply(_real(s), max(s.shape[1] / sum(self.sizes), 1 / clusters), out=target)
                new[...] = 0
                return result
            state, consensus = earlier
            # With the residual r = z_c - w_c, the update of λ_c is (1 - γ)λ_c + γr.
            xp.subtract(_real(s), _real(consensus), out=target)
            target *= 1 / (clusters + self.settings.delta)
            xp.subtract(_real(state[1]), target, out=new)
            new *= 1 - self.settings.gamma
            new += target
            target += new
            target += _real(state[0])
        return result


def _real(values: Array) -> Array:
    """NumPy's real arithmetic is vectorised where its complex arithmetic is not."""
    return values.view(np.float32)
