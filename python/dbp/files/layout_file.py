"""A cell-free layout in an .npz file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .._memory import Array, require_memory
from ..model.cellfree_layout import Layout
from .formats import open_contents, reading
from .variable import Contents, Variable

_SCALARS = ("user_power_mw", "ap_power_mw", "tau_c", "tau_p")
_KEYS = ("R", "pilot", "D", *_SCALARS)


def load_layout(name: str | os.PathLike[str]) -> Layout:
    """Positions are not read, since R holds all that follows from them."""
    contents = open_contents(path := Path(name))[1]
    with reading(path):
        if missing := [key for key in _KEYS if key not in contents]:
            raise ValueError(f"a layout needs {', '.join(_KEYS)}, but this lacks {missing[0]}")
        if not all(isinstance(contents[key], Variable) for key in _KEYS if key != "D"):
            raise ValueError(f"each of {', '.join(_KEYS)} must hold numbers")
        with np.load(path) as file:
            found = {key: _read(contents, file, key) for key in (*_KEYS, "gain_db") if key in file}
        pilots, serves = found["pilot"].ravel(), found["D"]
        if not (np.isin(serves, (0, 1)).all() and (pilots == pilots.round()).all()):
            raise ValueError("D must hold only 0 and 1, and pilot only whole numbers")
        scalars = {key: _scalar(key, found[key]) for key in _SCALARS}
        layout = Layout(found["R"].astype(complex), pilots.astype(int), serves == 1, **scalars)
        gains = 10 ** (found["gain_db"] / 10) if "gain_db" in found else layout.gains
        if gains.shape != layout.gains.shape or not np.allclose(gains, layout.gains, 0.01, 0):
            raise ValueError("R must include the gains, but its diagonals disagree with gain_db")
        return layout


def _read(contents: Contents, file: np.lib.npyio.NpzFile, key: str) -> Array:
    if isinstance(variable := contents[key], Variable):
        require_memory(200 * variable.size, f"a layout with this {key}", "use a smaller one")
    return file[key]


def _scalar(key: str, given: Array) -> Any:
    """MATLAB's whole numbers are floats, in matrices."""
    if given.size != 1 or given.dtype.kind == "c":
        raise ValueError(f"{key} must be one real number")
    return int(given.item()) if float(given.item()).is_integer() else given.item()
