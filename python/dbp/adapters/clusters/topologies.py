"""Each method's per-cluster flowgraph, for the downlink and for the uplink."""

import inspect
from dataclasses import asdict
from typing import Any

from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings
from .admm import admm_factor, admm_precoder, admm_scale, admm_step
from .fabric import Fabric, Output
from .fd import fd_precoder, user_gains
from .mrt import channel_energy, mrt_precoder
from .pd import gram, pd_precoder, whitener
from .power import back_off, power_load
from .uplink import equalizer, fd_combiner, fd_equalizer, matched_filter, pd_equalizer
from .whole_array import precoder

Streams = dict[Any, Output]  # by cluster, or under None for the whole array


class Topology:
    def __init__(
        self, fabric: Fabric, settings: Settings, channels: Streams, symbols: Output
    ) -> None:
        self._fabric, self._settings = fabric, settings
        self._channels, self._symbols = channels, symbols

    def wire(self) -> Streams:
        if None in self._channels:
            return {None: self._add(precoder, self._channels[None], self._symbols)}
        method = str(self._settings.method)
        x = {"pd-wf": self._pd, "fd-wf": self._fd, "mrt": self._mrt, "admm": self._admm}[method]()
        if self._settings.limited:
            load = self._fabric.allreduce("load", self._each(power_load, x))
            x = {c: self._add(back_off, own, load, cluster=c) for c, own in x.items()}
        return x

    def _add(self, kind: Any, *inputs: Output, **own: Any) -> Any:
        """Makes a block with those of the settings that it takes."""
        taken = inspect.signature(kind.__init__).parameters
        settings = {key: value for key, value in asdict(self._settings).items() if key in taken}
        return self._fabric.add(kind(self._fabric.cell, **settings, **own), *inputs)

    def _each(self, kind: Any, streams: Streams) -> list[Output]:
        return [self._add(kind, stream, cluster=c) for c, stream in streams.items()]

    def _precoders(self, kind: Any, *shared: Output) -> Streams:
        return {c: self._add(kind, h, *shared, cluster=c) for c, h in self._channels.items()}

    def _pd(self) -> Streams:
        total = self._fabric.reduce("gram", self._each(gram, self._channels))
        z = self._fabric.broadcast("whitened", self._add(whitener, total, self._symbols))
        return self._precoders(pd_precoder, z)

    def _fd(self) -> Streams:
        shared = [self._fabric.broadcast("symbols", self._symbols)]
        if self._settings.weighted:
            shared.append(self._fabric.allreduce("gains", self._each(user_gains, self._channels)))
        return self._precoders(fd_precoder, *shared)

    def _mrt(self) -> Streams:
        symbols = self._fabric.broadcast("symbols", self._symbols)
        energy = self._fabric.allreduce("energy", self._each(channel_energy, self._channels))
        return self._precoders(mrt_precoder, symbols, energy)

    def _admm(self) -> Streams:
        symbols = self._fabric.broadcast("symbols", self._symbols)
        factors = self._precoders(admm_factor)
        earlier: dict[Any, tuple[Output, ...]] = dict.fromkeys(factors, ())
        for _ in range(self._settings.iterations - 1):
            steps = {
                c: self._add(
                    admm_step, factor, symbols, *earlier[c], cluster=c, first=not earlier[c]
                )
                for c, factor in factors.items()
            }
            consensus = self._fabric.allreduce("consensus", [(step, 1) for step in steps.values()])
            earlier = {c: ((step, 0), consensus) for c, step in steps.items()}
        last = {
            c: self._add(
                admm_precoder, h, factors[c], symbols, *earlier[c], cluster=c, first=not earlier[c]
            )
            for c, h in self._channels.items()
        }
        power = self._fabric.allreduce("power", [(block, 1) for block in last.values()])
        return {c: self._add(admm_scale, (block, 0), power, cluster=c) for c, block in last.items()}


def wire_uplink(fabric: Fabric, settings: UplinkSettings, channels: Streams, heard: Streams) -> Any:
    """Returns the block whose outputs are the estimates and the SINRs."""
    cell, method = fabric.cell, settings.method
    noise: Any = {"noise_var": settings.noise_var, "error_var": settings.error_var}
    if None in channels:
        return fabric.add(equalizer(cell, method, **noise), channels[None], heard[None])
    if method == "fd-mmse":
        parts = [
            fabric.add(fd_equalizer(cell, c, **noise), h, heard[c]) for c, h in channels.items()
        ]
        return fabric.add(fd_combiner(cell), fabric.reduce("weighted", parts))
    grams = [fabric.add(gram(cell, c), h) for c, h in channels.items()]
    matched = [fabric.add(matched_filter(cell, c), h, heard[c]) for c, h in channels.items()]
    sums = fabric.reduce("gram", grams), fabric.reduce("matched", matched)
    return fabric.add(pd_equalizer(cell, method, **noise), *sums)
