"""A channel by its name: one of the models, or a file."""

from pathlib import Path

from .._parameters import CHANNEL_MODELS, P
from ..files.channel_file import ChannelFile
from .channel_models import ChannelModel
from .recorded_channel import RecordedChannel

Channel = ChannelModel | RecordedChannel


def open_file(
    channel: str, axes: str | None, variable: str | None, correlation: float
) -> ChannelFile | None:
    """None for a model."""
    if P.channel(channel) in CHANNEL_MODELS:
        if axes or variable:
            raise ValueError(f"axes and variable are for a channel file, but channel is {channel}")
        return None
    if not Path(channel).exists():
        raise ValueError(
            f"channel is {str(channel)!r}, which is no file and none of {', '.join(CHANNEL_MODELS)}"
        )
    if correlation:
        raise ValueError(f"correlation is for a channel model, but channel is the file {channel}")
    return ChannelFile(channel, axes, variable)
