"""Reciprocity calibration by hand, in which the antennas sound in turns."""

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P
from ..model.frame import Frame, to_samples, to_symbols
from .reciprocity import WEAKEST_SNR_DB

_TURN_SYMBOLS = 4  # averaged in each antenna's turn


def turns_of(frame: Frame) -> Array:
    """Samples [B,T], in which the antennas in turn send a pilot at the frame's back-off."""
    cell = frame.cell
    level = 10 ** (-frame.back_off_db / 20) * (frame.fft_size / cell.subcarriers) ** 0.5
    turn = to_samples(frame, np.full((1, _TURN_SYMBOLS, cell.subcarriers), level))[0]
    turn /= max(1, abs(turn).max())
    require_memory(24 * cell.antennas**2 * len(turn), "the sounding", "use fewer antennas")
    return np.kron(np.eye(cell.antennas, dtype=np.complex64), turn)


def coefficients_from(frame: Frame, heard: Array, reference: int) -> Array:
    """[B,N], from what all antennas heard while `turns_of` was played."""
    antennas, length = frame.cell.antennas, _TURN_SYMBOLS * frame.layout.symbol_length
    if np.shape(heard) != (antennas, antennas * length):
        raise ValueError(
            f"heard has shape {np.shape(heard)} but must have {(antennas, antennas * length)}"
        )
    if P.reference(reference) >= antennas:
        raise ValueError(f"reference is {reference} but the antennas are 0 to {antennas - 1}")
    turns = np.asarray(heard).reshape(antennas, antennas, length)
    # The path between two antennas is the same both ways, so the ratio leaves only the chains.
    both = np.stack([to_symbols(frame, each) for each in (turns[:, reference], turns[reference])])
    from_reference, to_reference = means = both.mean(2)
    noise = both.var(2, ddof=1).mean(2) / _TURN_SYMBOLS
    weak = ~((abs(means) ** 2).mean(2) > 10 ** (WEAKEST_SNR_DB / 10) * noise) | ~means.all(2)
    weak[:, reference] = False
    from_reference[reference] = to_reference[reference] = 1
    if deaf := np.flatnonzero(weak.any(0)).tolist():
        raise ValueError(
            f"antennas {deaf} and the reference antenna {reference} do not hear each other "
            f"{WEAKEST_SNR_DB:g} dB above the noise. A TX/RX port is deaf while its sink "
            "sends, so record on the RX2 ports, or give the station calibration='auto'"
        )
    return to_reference / from_reference
