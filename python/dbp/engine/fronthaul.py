"""A process's part of the array, and its ways to the other parts."""

from typing import NamedTuple

from ..comm.communicator import ALONE, Communicator
from ..model.partition import ArrayPartition


class Fronthaul(NamedTuple):
    own: ArrayPartition
    ranks: int = 1
    data: Communicator = ALONE  # for the methods, on the backend's arrays
    control: Communicator = ALONE  # for plans and measurements, on the host's
