"""Blocks that make a simulated link's symbols and channel."""

import warnings
from collections.abc import Sequence
from typing import Any

from ..._memory import Array
from ..._parameters import P
from ...comm.network import Network
from ...files.channel_file import Reading
from ...files.usable import describe_left_out
from ...model.cell import Cell, antennas_of, constellation_of, port
from ...model.ports import Gap
from ...simulation.aging import AgedChannel, clarke
from ...simulation.channels import Channel, make_channel, open_file
from ...simulation.own_channel import checked_channel
from ...simulation.physics import draw_symbols
from ..runtime.slot_block import SlotBlock


class symbol_source(SlotBlock):
    """Random symbols of the cell's constellation, for all users.

    With beta = pilot in the cell, each slot starts with the pilot √Es. With a network, only rank 0
    makes symbols.
    """

    def __init__(
        self,
        cell: Cell,
        slots: int = P.slots.default,
        seed: int = P.seed.default,
        network: Network | None = None,
    ) -> None:
        super().__init__(cell, [], [port(cell, "symbols")], slots=P.slots(slots))
        self._seed = P.seed(seed)
        self._constellation = constellation_of(cell)
        self._elsewhere = network is not None and network.rank != 0

    def _transform(self, arrays: list[Array], gap: int) -> int:
        return super()._transform(arrays, Gap.ELSEWHERE if self._elsewhere else gap)

    def process(self, out: Array) -> None:
        draw_symbols(self._constellation, self.cell.beta == "pilot", self._seed, self.slot, out)


class ChannelBlock(SlotBlock):
    """Streams one cluster's part of a channel that several blocks may share."""

    def __init__(
        self, cell: Cell, cluster: int | None, channel: Channel | AgedChannel, slots: int
    ) -> None:
        super().__init__(cell, [], [port(cell, "channel", cluster)], slots=P.slots(slots))
        self._channel, self._antennas = channel, antennas_of(cell, cluster)

    def process(self, out: Array) -> None:
        self._channel.draw(self.slot, self._antennas, out)


class channel_source(ChannelBlock):
    """A cluster's true channel in each slot, from a model, a file, an array or a function.

    Give every cluster's source the same settings and seed. A file is scaled to unit mean power, its
    slots repeat in order, and if it holds more users than the cell, each slot draws its own. Null
    subcarriers, rows with NaN and users without a path are left out.

    For users who move, feed the pilots from one source, and the data from a second one that differs
    only in its doppler. That one gives the same channel as it is `age` milliseconds later.
    """

    def __init__(
        self,
        cell: Cell,
        cluster: int | None,
        channel: Any = P.channel.default,
        slots: int = P.slots.default,
        seed: int = P.seed.default,
        axes: str | None = P.axes.default,
        variable: str | None = P.variable.default,
        delay_spread: float = P.delay_spread.default,
        shadowing: float = P.shadowing.default,
        area: float = P.area.default,
        correlation: float = P.correlation.default,
        *,
        doppler: float = P.doppler.default,
        age: float = P.age.default,
        delays: str | None = P.delays.default,
        spacing: float | None = P.spacing.default,
        shape: Sequence[int] | None = P.shape.default,
        keep_blocked: bool = P.keep_blocked.default,
        array_rows: int = P.array_rows.default,
        sector: float = P.sector.default,
    ) -> None:
        channel = checked_channel(channel)
        how = Reading(
            axes or None, variable or None, delays or None, spacing, cell.subcarriers, shape
        )
        file = open_file(channel, how, P.keep_blocked(keep_blocked), correlation)
        model = {"delay_spread": delay_spread, "shadowing": shadowing, "area": area}
        model |= {"correlation": correlation, "array_rows": array_rows, "sector": sector}
        source = make_channel(cell, file, 0, channel, P.seed(seed), spacing=spacing, **model)
        if not cluster and (omitted := describe_left_out(source.report())):
            warnings.warn(f"{channel}: {omitted}", stacklevel=2)
        kept = clarke(P.doppler(doppler), P.age(age))
        super().__init__(cell, cluster, AgedChannel(source, kept) if doppler else source, slots)
