"""How wide a sweep's slots are, and how many of them a point takes at the least."""

import math

from ..._parameters import P
from ...files.usable import Usable
from ...model.cell import Cell
from ...simulation.channels import Channel
from ...simulation.recorded_channel import RecordedChannel
from ...simulation.sampling import MOST_STRATA
from ..scenario import Scenario

_COMB_SUBCARRIERS = 192  # enough teeth that the ends of the band matter little
_CODED_SUBCARRIERS = 72  # the narrowest LTE grid, so that a point soon has many blocks
_FEWEST, _FEWEST_WIDE, _FEWEST_WIDE_RAYLEIGH = 2000, 200, 10
_WIDE = 200  # subcarriers


def subcarriers_of(scenario: Scenario, file: Usable | None, own: bool) -> int:
    """One, unless something works across them. `own` is for a function of the user's, which may."""
    group, is_flat = scenario.group, bool(file and file.file.shape[3] == 1)
    if not (scenario.joins_subcarriers or own):
        return 1
    if file and not is_flat:
        usual = file.file.shape[3] if len(file.subcarriers) % group else len(file.subcarriers)
    elif scenario.limited or (
        not (is_flat or scenario.coded) and (own or scenario.weighting != "none")
    ):
        usual = group * math.ceil(P.subcarriers.default / group)  # as in a run
    elif scenario.pilots == "comb":
        usual = group * math.ceil(_COMB_SUBCARRIERS / group)
    else:
        usual = group * math.ceil(_CODED_SUBCARRIERS / group) if scenario.coded else group
    subcarriers = scenario.subcarriers or usual
    if subcarriers % group:
        raise ValueError(
            f"a sweep needs whole groups, but subcarriers is {subcarriers} and group is {group}"
        )
    return int(subcarriers)


def fewest_slots(scenario: Scenario, cell: Cell, channel: Channel) -> int:
    fewest = _FEWEST
    if cell.subcarriers > _WIDE:
        # Each subcarrier of a Rayleigh slot is a channel of its own.
        fewest = _FEWEST_WIDE_RAYLEIGH if scenario.channel == "rayleigh" else _FEWEST_WIDE
    elif scenario.coded and scenario.channel == "rayleigh":
        fewest = max(_FEWEST // cell.users, _FEWEST_WIDE_RAYLEIGH)
    # A file is sampled in whole rounds, so that every part of it counts equally.
    each_round = min(channel.count, MOST_STRATA) if isinstance(channel, RecordedChannel) else 1
    return each_round * math.ceil(fewest / each_round)
