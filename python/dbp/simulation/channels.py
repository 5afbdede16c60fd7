"""A channel by its name: one of the models, or a file."""

from dataclasses import asdict, replace
from pathlib import Path

from .._parameters import CHANNEL_MODELS, P
from ..files.channel_file import ChannelFile, Names, Reading
from ..files.sources import is_pattern
from ..files.usable import Usable
from .channel_models import ChannelModel
from .recorded_channel import RecordedChannel

Channel = ChannelModel | RecordedChannel


def open_file(
    channel: Names, how: Reading, keep_blocked: bool, correlation: float
) -> Usable | None:
    """None for a model. `how` may always hold subcarriers, which only paths need."""
    how, name = how if how.delays else replace(how, subcarriers=None), P.channel(channel)
    if name in CHANNEL_MODELS:
        if (
            given := [key for key, value in asdict(how).items() if value]
            + ["keep_blocked"] * keep_blocked
        ):
            raise ValueError(
                f"{' and '.join(given)} can only describe a channel file, but channel is {name}"
            )
        return None
    if isinstance(name, str) and not (Path(name).exists() or is_pattern(name)):
        raise ValueError(
            f"channel is {name!r}, which is no file and none of {', '.join(CHANNEL_MODELS)}"
        )
    if correlation:
        raise ValueError(f"correlation is for a channel model, but channel is the file {name}")
    return Usable(ChannelFile(name, how), keep_blocked)
