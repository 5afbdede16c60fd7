"""Which frames to answer, and how. Everything here is a pure function of the values it is given."""

import math
from enum import Enum, auto
from typing import NamedTuple

MARGIN_SECONDS = 5e-4  # for a burst's way from the station through the sink to its radio
_CAUTION = 1.2
_RELAXING = 0.99  # at each measurement, so a raised margin halves in about 7 s
_KEPT_COSTS = 4


class Deadline(NamedTuple):
    """Times are in seconds. `slack` is the time from now until the first frame's burst is due."""

    duration: float  # of a frame
    margin: float = MARGIN_SECONDS
    costs: tuple[float, ...] = (0.0,)  # of a frame, in the last calls

    def took(self, seconds_a_frame: float) -> "Deadline":
        return Deadline(self.duration, self.margin, (*self.costs, seconds_a_frame)[-_KEPT_COSTS:])

    def missed(self, most: float) -> "Deadline":
        """A radio dropped a burst, so its way is longer than was allowed for."""
        margin = min(self.margin + MARGIN_SECONDS / 2, most)
        return self._replace(margin=max(MARGIN_SECONDS, margin))

    def relaxed(self) -> "Deadline":
        return self._replace(margin=max(MARGIN_SECONDS, _RELAXING * self.margin))

    @property
    def cost(self) -> float:
        return _CAUTION * min(self.costs)

    def overdue(self, slack: float, frames: int) -> int:
        """How many of the frames are too late already."""
        lack = self.margin - slack
        return min(frames, math.ceil(lack / self.duration)) if lack > 0 else 0

    def worth(self, slack: float, frames: int) -> range:
        """The frames that are worth starting on. Work that ends too late would delay the rest."""
        cost = self.cost
        first = self.overdue(slack - cost, frames)
        spare = slack + first * self.duration - self.margin
        if cost * (frames - first) <= spare:
            return range(first, frames)
        return range(first, min(frames, first + max(1, int(spare / cost) if cost else 1)))


class FramePlan(NamedTuple):
    """What one process could do next. The largest of each field is the whole array's plan."""

    whole: int = 0  # the first frame that was not lost
    timely: int = 0  # the first that is not late either
    minus_end: int = 0  # the first that is not ready, negated
    method: int = 0  # the root's
    lacks_own: int = 0  # it has not been given a function of the user's
    need: int = 0  # this and the next two are the calibrator's progress
    busy: int = 0
    spoilt: int = 0
    jumped: int = 0  # the channel has changed all at once
    starved: int = 0  # a radio is silent
    overfull: int = 0  # the first frame that the radios' buffers can keep meanwhile
    lead: int = 0  # that its host can hold
    adaptive: int = 0  # its packet blocks have an adaptive link
    predicting: int = 0  # some user moves


class Action(Enum):
    SEND = auto()
    SOUND = auto()
    HOLD = auto()  # no data can be sent yet
    LISTEN = auto()  # an answer would be late, but the uplink is still of use
    YIELD = auto()  # the lead has shrunk, so an earlier frame's burst has the answer's place


class State(NamedTuple):
    """It is the same on all ranks."""

    frame: int  # the next
    most: int  # frames in one call
    has_uplink: bool = False
    sounding: bool = False
    holding: bool = False
    free: int = 0  # the first frame that need not yield


def choose(plan: FramePlan, state: State) -> tuple[Action, range]:
    """The frames before those are late, and are passed over."""
    first, end = state.frame, -plan.minus_end
    if state.has_uplink and first < plan.timely:
        return Action.LISTEN, range(first, min(end, plan.timely, first + state.most))
    if (first := max(first, plan.timely)) < state.free:
        return Action.YIELD, range(first, min(end, state.free, first + state.most))
    if state.sounding:
        return Action.SOUND, range(first, min(end, first + 1))
    return Action.HOLD if state.holding else Action.SEND, range(first, min(end, first + state.most))
