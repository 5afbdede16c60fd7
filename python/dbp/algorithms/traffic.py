"""What a method exchanges, for callers that took the fast path and so exchanged nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._memory import Array
from .._random import Draw, gaussian
from ..backends.native import NativeBackend
from ..comm.communicator import Communicator
from ..model.cell import Cell, constellation_of, labelling_of, port
from ..model.settings import Settings, group_count
from ..model.uplink_settings import UplinkSettings, twin_of
from .equalizing.stages import Reception
from .whole_array import equalize_array, precode_array


def count_exchanges(
    comm: Communicator,
    settings: Settings,
    sizes: Sequence[int],
    s: Array,
    slots: int = 1,
    uplink_symbols: int = 0,
) -> Communicator:
    """Runs the method's exchanges through `comm`, for these symbols and a random channel."""
    (symbols, users, band), antennas = s.shape, sum(sizes)
    h = gaussian(0, Draw.FADING, (users, antennas, group_count(band, settings.group)), 0)
    x, reception = np.empty((symbols, antennas, band), np.complex64), None
    if uplink_symbols:
        reception = Reception(
            UplinkSettings(
                twin_of(settings.method),
                1.0,
                group=settings.group,
                compression=settings.compression,
            ),
            np.zeros((uplink_symbols, antennas, band), np.complex64),
            np.empty((uplink_symbols, users, band), np.complex64),
            np.empty((users, band), np.float32),
        )
    # With this much noise, no subcarrier needs the slow repair.
    easy = replace(settings, noise_var=antennas * settings.power)
    precode_array(NativeBackend(), easy, sizes, h, s, x, slots, comm, reception=reception)
    return comm


def count_slot(
    cell: Cell, settings: Settings, apart: bool = False, uplink_symbols: int = 0
) -> Communicator:
    """For a slot of the cell's constellation. If `apart`, no method is centralized."""
    comm, s = (
        Communicator(None, labelling_of(cell)),
        np.empty(port(cell, "symbols").shape, np.complex64),
    )
    comm.apart = apart
    constellation_of(cell).modulate(np.zeros(s.shape, np.uint8), s, cell.beta == "pilot")
    return count_exchanges(comm, settings, cell.sizes, s, 1, uplink_symbols)


def count_uplink(
    settings: UplinkSettings, sizes: Sequence[int], users: int, symbols: int, band: int
) -> Communicator:
    """For an uplink alone, which then has its own Gram matrices to send."""
    comm, antennas = Communicator(), sum(sizes)
    h = gaussian(0, Draw.FADING, (users, antennas, group_count(band, settings.group)), 0)
    y, out = (np.zeros((symbols, rows, band), np.complex64) for rows in (antennas, users))
    if settings.method == "mmse":
        comm.centralize(sizes, h, y)
    else:
        easy = replace(settings, noise_var=antennas * settings.symbol_energy)
        reception = Reception(easy, y, out, np.empty((users, band), np.float32))
        equalize_array(NativeBackend(), sizes, h, reception, comm)
    return comm
