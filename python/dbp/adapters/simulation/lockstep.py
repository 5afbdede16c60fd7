"""The emulator's time. It stands still while the flowgraph works, as if the host were fast.

A step is taken only when the sinks have handed on all that they were given, and no source is more
than a few steps ahead of its readers. So a result depends on the seed, and not on the machine.
"""

import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np

from ...model.ports import Port
from ...simulation.radios.air import Air
from ...simulation.radios.transceiver import Piece, Transceiver
from ..runtime.stream_block import StreamBlock
from ..runtime.supervision import fail
from ..runtime.wiring import members, top_of

BACKLOG_STEPS = 3
_NAP_SECONDS = 2e-4


class Standing(NamedTuple):
    """How a block stands to the next step. The largest of each field counts."""

    alive: float = 0  # it still wants samples
    busy: float = 0  # it must work before the time moves
    starving: float = 0  # its readers may be waiting for the time to move
    blocked: float = 0  # it holds the time, but gives way to a starving one
    impatient: float = 0  # it has been blocked for long
    minus_next: float = -math.inf  # the position at which it next needs the air, negated
    stopping: float = 0


class AirBlock(StreamBlock):
    """A block with a radio. The methods without an underscore run on the air's thread."""

    def __init__(
        self,
        lockstep: "Lockstep",
        device: Transceiver,
        inputs: list[Port],
        outputs: list[Port],
        size: int,
    ) -> None:
        super().__init__(inputs, outputs, size)
        self._may_wait()
        self.lockstep, self.air, self.device, self.running = lockstep, lockstep.air, device, False

    def standing(self) -> Standing:
        raise NotImplementedError

    def prepare(self, end: int) -> None:
        """Called before the air is computed up to `end`."""

    def deliver(self, pieces: list[Piece]) -> None:
        """What its radio has received."""

    def _begin(self) -> None:
        self.lockstep.join(self)

    def _end(self) -> None:
        self.lockstep.leave(self)


class Lockstep:
    def __init__(self, air: Air) -> None:
        self.air, self.ended = air, False
        self.blocks: list[AirBlock] = []  # of the flowgraph that runs
        self.changed = threading.Condition()
        self._joined: set[int] = set()
        self._thread: threading.Thread | None = None

    def join(self, block: AirBlock) -> None:
        """The time moves once all of its blocks in that flowgraph have begun."""
        with self.changed:
            if not self._joined:
                found = (each for each in members(top_of(block)) if isinstance(each, AirBlock))
                self.blocks, self.ended = [each for each in found if each.lockstep is self], False
            block.running = True
            self._joined.add(id(block))
            if len(self._joined) == len(self.blocks):
                self._thread = threading.Thread(target=self._run, daemon=True)
                self._thread.start()

    def leave(self, block: AirBlock) -> None:
        with self.changed:
            block.running = False
            if any(each.running for each in self.blocks):
                return
            thread, self._thread, self._joined = self._thread, None, set()
        if thread:
            thread.join()

    def _run(self) -> None:
        try:
            while self._move():
                pass
        except BaseException as error:
            fail(self.blocks[0], error)
        with self.changed:
            self.ended = True
            self.changed.notify_all()

    def _move(self) -> bool:
        # Sources go first: a reader hands on its bursts before it gives up their samples.
        ordered = sorted(self.blocks, key=lambda block: bool(block.in_ports))
        each = [block.standing()._replace(stopping=block.stopping.is_set()) for block in ordered]
        own: Any = np.array(each, float).max(0)
        now = Standing(*self.air.comm.largest(own).tolist())
        if now.stopping or not now.alive:
            return False
        if now.busy or (now.blocked and not (now.starving and now.impatient)):
            time.sleep(_NAP_SECONDS)
        elif self.air.head + 2 * self.air.step < -now.minus_next < math.inf:
            self.air.head = math.floor(-now.minus_next) - self.air.step - 1
        else:
            self._take_step()
        return True

    def _take_step(self) -> None:
        for block in self.blocks:
            block.prepare(self.air.head + self.air.step)
        first, heard = self.air.advance({id(b.device): b.device for b in self.blocks}.values())
        for block in self.blocks:
            if block.out_ports and block.running:
                block.deliver(block.device.receive(first, heard[block.device.rows]))
        with self.changed:
            self.changed.notify_all()
