"""A reciprocity calibration as .npz."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P
from ..model.cell import Cell
from ..model.frame import Frame
from ..phy.calibration import coefficients_from, turns_of
from .formats import open_contents, reading
from .saving import check_writable, replacing, write_npz
from .variable import Variable

FORMAT_VERSION = 1


def checked_coefficients(values: Array, shape: tuple[int, int] | None = None) -> Array:
    """`shape` is the cell's antennas and subcarriers."""
    coefficients = np.array(values, np.complex64, order="C")
    if coefficients.ndim != 2 or not np.isfinite(coefficients).all():
        raise ValueError("coefficients must be finite, and of shape [antennas, subcarriers]")
    if shape not in (None, coefficients.shape):
        raise ValueError(
            "the calibration is for {} antennas and {} subcarriers but the "
            "cell has {} and {}".format(*coefficients.shape, *shape or ())
        )
    return coefficients


def save_calibration(path: str | os.PathLike[str], coefficients: Array, reference: int) -> None:
    with replacing(check_writable(path)) as temporary, temporary.open("wb") as file:
        contents = {"coefficients": coefficients, "reference": reference}
        write_npz(file, {"format_version": FORMAT_VERSION, **contents})


def load_calibration(
    path: str | os.PathLike[str], shape: tuple[int, int] | None
) -> tuple[Array, int]:
    """The coefficients and the reference antenna."""
    contents = open_contents(Path(path))[1]
    with reading(Path(path)):
        found = {name: each for name, each in contents.items() if isinstance(each, Variable)}
        version = (
            found["format_version"].values(()) if "format_version" in found else FORMAT_VERSION
        )
        if version != FORMAT_VERSION:
            raise ValueError(
                f"its format version is {version} but this gr-dbp reads {FORMAT_VERSION}"
            )
        if not {"format_version", "coefficients", "reference"} <= set(found):
            raise ValueError("it is not a gr-dbp calibration")
        require_memory(32 * found["coefficients"].size, "it", "it cannot be a calibration")
        coefficients = checked_coefficients(found["coefficients"].values(()), shape)
        return coefficients, int(found["reference"].values(()))


class Calibration:
    """Each antenna's transmit over receive response, relative to a reference antenna's.

    Play `sounding` on all antennas at a timed start while recording them all, and give the
    recording to `estimate`. One reference serves all clusters, so they stay consistent. It
    holds only until a radio is started or tuned again.

    Args:
        coefficients: Complex factors [B,N], for each antenna and subcarrier.
    """

    def __init__(self, coefficients: Array, reference: int = P.reference.default) -> None:
        self.coefficients = checked_coefficients(coefficients)  # [B,N]
        self.reference = P.reference(reference)

    @staticmethod
    def sounding(frame: Frame) -> Array:
        """Samples [B,T], in which the antennas in turn send a pilot at the frame's back-off."""
        return turns_of(frame)

    @classmethod
    def estimate(
        cls, frame: Frame, heard: Array, reference: int = P.reference.default
    ) -> "Calibration":
        """From what all antennas heard, [B,T], while `sounding` was played."""
        return cls(coefficients_from(frame, heard, reference), reference)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As .npz, under exactly this name."""
        save_calibration(path, self.coefficients, self.reference)

    @classmethod
    def load(cls, path: str | os.PathLike[str], cell: Cell | None = None) -> "Calibration":
        """Given a cell, it refuses a file for other dimensions, as the estimator does."""
        return cls(*load_calibration(path, (cell.antennas, cell.subcarriers) if cell else None))


def coefficients_of(calibration: Any, cell: Cell) -> Array:
    shape = cell.antennas, cell.subcarriers
    if isinstance(calibration, str | os.PathLike):
        return load_calibration(calibration, shape)[0]
    if not hasattr(calibration, "coefficients"):
        raise ValueError(
            f"calibration is {calibration!r} but must be a dbp.Calibration or its file"
        )
    return checked_coefficients(calibration.coefficients, shape)
