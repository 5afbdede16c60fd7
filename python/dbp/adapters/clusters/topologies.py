"""Each method as a flowgraph of per-cluster blocks, laid out by the method's own description."""

import inspect
from dataclasses import asdict
from functools import partialmethod
from typing import Any

from ...algorithms import methods
from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings
from . import admm, fd, mrt, pd, power, uplink
from .fabric import Fabric, Output
from .own import OwnClusters, OwnUplink
from .whole_array import precoder

Streams = dict[Any, Output]  # by cluster, or under None for the whole array


def wire_downlink(fabric: Fabric, settings: Settings, channels: Streams, s: Output) -> Streams:
    do = BlockStages(fabric, settings, list(channels))
    if None in channels:
        return {None: do.central(precoder, channels[None], s)}
    if settings.own or settings.compression:
        block = OwnClusters(fabric.cell, settings, fabric.network)
        fabric.own_blocks.append(fabric.add(block, *channels.values(), s))
        return {cluster: (block, index) for index, cluster in enumerate(channels)}
    return dict(zip(channels, methods.precode(do, [*channels.values()], s, fabric), strict=True))


def wire_uplink(fabric: Fabric, settings: UplinkSettings, channels: Streams, heard: Streams) -> Any:
    """Returns the block whose outputs are the estimates and the SINRs."""
    do = BlockStages(fabric, settings, list(channels))
    if None in channels:
        return do.central(uplink.equalizer, channels[None], heard[None])
    if settings.compression:
        block = OwnUplink(fabric.cell, settings, fabric.network)
        fabric.own_blocks.append(fabric.add(block, *channels.values(), *heard.values()))
        return block
    return methods.equalize(do, [*channels.values()], [*heard.values()], fabric)


class BlockStages:
    """Each stage adds its blocks. A list has an output for each cluster; all share any other."""

    def __init__(
        self, fabric: Fabric, settings: Settings | UplinkSettings, clusters: list[int]
    ) -> None:
        self._fabric, self.settings, self._clusters = fabric, settings, clusters
        self.gram_sum: list[Output] = []

    def central(self, kind: Any, *inputs: Output, **own: Any) -> Any:
        """Makes a block with those of the settings that it takes."""
        taken = inspect.signature(kind.__init__).parameters
        settings = {key: value for key, value in asdict(self.settings).items() if key in taken}
        return self._fabric.add(kind(self._fabric.cell, **settings, **own), *inputs)

    def each(self, kind: Any, *inputs: Any, **own: Any) -> list[Any]:
        return [
            self.central(
                kind,
                *(given[index] if isinstance(given, list) else given for given in inputs),
                cluster=cluster,
                **own,
            )
            for index, cluster in enumerate(self._clusters)
        ]

    gram = partialmethod(each, pd.gram)
    whitener = partialmethod(central, pd.whitener)
    pd_precoder = partialmethod(each, pd.pd_precoder)
    user_gains = partialmethod(each, fd.user_gains)
    fd_precoder = partialmethod(each, fd.fd_precoder)
    channel_energy = partialmethod(each, mrt.channel_energy)
    mrt_precoder = partialmethod(each, mrt.mrt_precoder)
    admm_factor = partialmethod(each, admm.admm_factor)
    admm_scale = partialmethod(each, admm.admm_scale)
    power_load = partialmethod(each, power.power_load)
    back_off = partialmethod(each, power.back_off)
    matched_filter = partialmethod(each, uplink.matched_filter)
    pd_equalizer = partialmethod(central, uplink.pd_equalizer)
    fd_equalizer = partialmethod(each, uplink.fd_equalizer)
    fd_combiner = partialmethod(central, uplink.fd_combiner)

    def admm_step(self, factor: Any, s: Output, *earlier: Any) -> tuple[list[Output], ...]:
        return _outputs(self.each(admm.admm_step, factor, s, *earlier, first=not earlier))

    def admm_precoder(
        self, h: Any, factor: Any, s: Output, *earlier: Any
    ) -> tuple[list[Output], ...]:
        return _outputs(self.each(admm.admm_precoder, h, factor, s, *earlier, first=not earlier))


def _outputs(blocks: list[Any]) -> tuple[list[Output], ...]:
    return tuple([(block, index) for block in blocks] for index in (0, 1))
