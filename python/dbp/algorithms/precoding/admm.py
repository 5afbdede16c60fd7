"""The consensus baseline, cut into the steps that a cluster takes between two sums.

A cluster factorises once per slot. Its iterations then work on U-vectors alone, because
H_c x_c = G_c(G_c + κI/δ)⁻¹(z_c + λ_c); only the last one touches the antennas.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._memory import Array
from ...backends.base import Backend
from ...model.settings import Settings, triangle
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

    def own_gains(self, factor: Array, units: Array, earlier: Sequence[Array]) -> Array:
        """A cluster's part of the gains [U,G] before the scaling, from iterations on `units`."""
        heard = self.backend.scratch("whitened", units.shape)
        self.backend.matched_filter(factor[1], self._target(units, earlier, heard), heard)
        return diagonal_of(heard).real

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
