"""Joins the two directions of an adaptive link, at the station or user that both are wired to."""

from typing import Any

from ..._parameters import P
from ...mac.adaptive.station_end import StationEnd
from ...mac.adaptive.user_end import UserEnd
from ...model.frame import Frame
from ..radio.station_core import StationCore
from ..radio.user_core import UserCore
from ..runtime.names import is_ours, name_of
from ..runtime.supervision import start_hooks
from ..runtime.tx_credits import sender_after
from ..runtime.wiring import node_of


def adaptive_end(frame: Frame, user: int | None, link: str) -> StationEnd | UserEnd | None:
    if P.link(link) == "fixed":
        return None
    return StationEnd(frame) if user is None else UserEnd(frame, user)


def core_before(decoder: Any) -> Any:
    """Of the station or the user that feeds it directly, if one does."""
    source = (end := node_of(decoder).inputs.get(0)) and end.block
    return vars(source).get("core") if is_ours(source) else None


def _join(blocks: list[Any]) -> None:
    adaptive = [each for each in blocks if vars(each).get("end") is not None]
    encoders = {id(sender_after(each)): each for each in adaptive if each.out_ports}
    decoders = {id(core_before(each)): each for each in adaptive if each.in_ports}
    for block in adaptive:
        core = sender_after(block) if block.out_ports else core_before(block)
        pair = encoders.get(id(core)), decoders.get(id(core))
        if core is None or None in pair or any(each.user != core.user for each in pair if each):
            raise ValueError(
                f"{name_of(block)}: an adaptive link needs an encoder and a decoder, both adaptive "
                "and wired directly to the station or the user whose number they have"
            )
    for core in (each for each in blocks if isinstance(each, StationCore | UserCore)):
        encoder = encoders.get(id(core))
        if encoder:
            decoders[id(core)].receiver = encoder.end
        core.adapt(encoder and encoder.end)


start_hooks.append(_join)
