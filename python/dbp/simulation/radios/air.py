"""The emulator's time, in steps: all radios radiate, and then each hears all others."""

from collections.abc import Iterable

import numpy as np

from ..._memory import Array
from ...comm.communicator import ALONE, Communicator
from .medium import Medium
from .transceiver import Transceiver


class Air:
    """`step` and `head`, up to which it is computed, are in samples. Ranks share one air."""

    def __init__(self, medium: Medium, step: int, head: int, comm: Communicator = ALONE) -> None:
        self.medium, self.step, self.head, self.comm = medium, step, head, comm

    def advance(self, devices: Iterable[Transceiver]) -> tuple[int, Array]:
        """Returns the position at which the step began, and what all antennas heard in it."""
        first, sent = self.head, np.zeros((self.medium.rows, self.step), np.complex64)
        for device in devices:
            device.radiate(first, sent[device.rows])
        heard = self.medium.carry(first, self.comm.allreduce(sent))
        self.head += self.step
        return first, heard
