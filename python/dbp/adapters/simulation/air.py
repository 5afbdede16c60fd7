"""Blocks that stand for the air."""

from collections.abc import Sequence

from ..._memory import Array
from ..._parameters import P
from ..._random import Draw
from ...model.cell import Cell, antennas_of, port
from ...model.pilots import Pilots
from ...model.ports import Port
from ...simulation import physics
from ..runtime.slot_block import SlotBlock


class _NoisyBlock(SlotBlock):
    def __init__(
        self, cell: Cell, inputs: list[Port], out: Port, noise_var: float, seed: int
    ) -> None:
        self._noise_var, self._seed = P.noise_var(noise_var), P.seed(seed)
        super().__init__(cell, inputs, [out])

    def set_noise_var(self, noise_var: float) -> None:
        """Takes effect at the next slot."""
        self._noise_var = P.noise_var(noise_var)


class uplink_channel(_NoisyBlock):
    """What a cluster's antennas hear of the users' pilots: Hᵀ times the pilots, and noise.

    Each user sends with power 1, so the pilots' SNR per user is 1/noise_var.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int | None,
        noise_var: float = P.noise_var.default,
        seed: int = P.seed.default,
        pilots: str = P.pilots.default,
        repeats: int = P.repeats.default,
        sequence: Sequence[complex] | None = None,
        *,
        comb_symbols: int = P.comb_symbols.default,
    ) -> None:
        channel = port(cell, "channel", cluster)
        made = Pilots(cell.users, cell.subcarriers, pilots, repeats, sequence, comb_symbols)
        super().__init__(
            cell, [channel], port(cell, "pilots", cluster, made.symbols), noise_var, seed
        )
        self._sent = made.sent()
        self._first_antenna = antennas_of(cell, cluster).start

    def process(self, channel: Array, out: Array) -> None:
        column = self.slot * self.cell.subcarriers
        physics.uplink(
            channel, self._sent, self._noise_var, self._seed, column, self._first_antenna, out
        )


class uplink_data(_NoisyBlock):
    """What a cluster's antennas hear of the users' symbols: Hᵀ times them, and noise.

    For a channel of unit mean power, the uplink's SNR is U·Es/noise_var.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int | None,
        noise_var: float = P.noise_var.default,
        seed: int = P.seed.default,
    ) -> None:
        inputs = [port(cell, "channel", cluster), port(cell, "symbols")]
        super().__init__(cell, inputs, port(cell, "heard", cluster), noise_var, seed)
        self._first_antenna = antennas_of(cell, cluster).start

    def process(self, channel: Array, symbols: Array, out: Array) -> None:
        place = self._seed, self.slot * self.cell.subcarriers, self._first_antenna
        physics.uplink(channel, symbols, self._noise_var, *place, out, Draw.UPLINK_DATA_NOISE)


class downlink_channel(SlotBlock):
    """What the users receive from one cluster, H_c x_c.

    Add the clusters with a sum of kind received, and then the User Noise.
    """

    def __init__(self, cell: Cell, cluster: int | None) -> None:
        inputs = [port(cell, "channel", cluster), port(cell, "antennas", cluster)]
        super().__init__(cell, inputs, [port(cell, "received")])

    def process(self, channel: Array, x: Array, out: Array) -> None:
        physics.downlink(channel, x, out)


class user_noise(_NoisyBlock):
    """Adds each user's noise. For a channel of unit mean power, the SNR is ρ²/noise_var."""

    def __init__(
        self, cell: Cell, noise_var: float = P.noise_var.default, seed: int = P.seed.default
    ) -> None:
        super().__init__(cell, [port(cell, "received")], port(cell, "received"), noise_var, seed)

    def process(self, clean: Array, out: Array) -> None:
        physics.add_user_noise(
            clean, self._noise_var, self._seed, self.slot * self.cell.subcarriers, out
        )
