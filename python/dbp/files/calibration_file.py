"""A reciprocity calibration as .npz."""

import os
from pathlib import Path

import numpy as np

from .._memory import Array, require_memory
from .formats import open_contents, reading
from .saving import check_writable, replacing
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
        np.savez(
            file, format_version=FORMAT_VERSION, coefficients=coefficients, reference=reference
        )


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
