"""A channel as the user names or gives it: one of the models, a file, an array or a function."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from .._parameters import CHANNEL_MODELS, PROFILES
from ..files.channel_file import ChannelFile, Reading
from ..files.sources import is_pattern
from ..files.usable import Usable
from ..model.cell import Cell
from .channel_models import ChannelModel
from .own_channel import ChannelFunction, FunctionChannel
from .recorded_channel import RecordedChannel
from .standard_channel import StandardChannel

Channel = ChannelModel | RecordedChannel | FunctionChannel
WIDEBAND_MODELS = ("multipath", *PROFILES)


def open_file(channel: Any, how: Reading, keep_blocked: bool, correlation: float) -> Usable | None:
    """None for a model or a function. `how` may always hold subcarriers, which only paths need."""
    how = how if how.delays else replace(how, subcarriers=None)
    if correlation and channel not in CHANNEL_MODELS and not _is_missing(channel):
        raise ValueError(f"correlation is for a channel model, but channel is {channel}")
    if channel in CHANNEL_MODELS or isinstance(channel, ChannelFunction):
        how = replace(how, spacing=None) if channel in WIDEBAND_MODELS else how
        given = [key for key, value in asdict(how).items() if value]
        if given := given + ["keep_blocked"] * keep_blocked:
            raise ValueError(
                f"{' and '.join(given)} can only describe a channel file, but channel is {channel}"
            )
        return None
    if _is_missing(channel):
        raise ValueError(
            f"channel is {channel!r}, which is no file and none of {', '.join(CHANNEL_MODELS)}"
        )
    return Usable(ChannelFile(channel, how), keep_blocked)


def make_channel(
    cell: Cell, file: Usable | None, slots: int | None, channel: Any, seed: int, **model: Any
) -> Channel:
    """`slots` is as for a RecordedChannel, and `model` has the other fields of a ChannelModel."""
    if file:
        return RecordedChannel(cell, file, seed, slots)
    if isinstance(channel, ChannelFunction):
        return FunctionChannel(cell, channel, seed)
    return (StandardChannel if channel in PROFILES else ChannelModel)(cell, channel, seed, **model)


def _is_missing(channel: Any) -> bool:
    return isinstance(channel, str) and not (Path(channel).exists() or is_pattern(channel))
