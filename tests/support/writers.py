"""Writes arrays as other tools do. The layouts follow files from Octave 7.3 and MATLAB."""

import h5py
import numpy as np


def compound(values, names=("real", "imag"), kind="<f8"):
    return np.rec.fromarrays([values.real, values.imag], [(name, kind) for name in names])


def octave_kind(value):
    return "complex matrix" if np.iscomplexobj(value) else "matrix"


def octave_text(name, value):
    """A list is a cell, and a dict a struct."""
    head = f"# name: {name}\n# type: "
    if isinstance(value, str):
        return f"{head}string\n# elements: 1\n# length: {len(value)}\n{value}\n\n\n"
    if isinstance(value, list):
        inside = "".join(octave_text("<cell-element>", each) for each in value)
        return f"{head}cell\n# rows: 1\n# columns: {len(value)}\n{inside}\n\n"
    if isinstance(value, dict):
        inside = "".join(octave_text(*each) for each in value.items())
        return f"{head}scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{inside}\n\n"
    form = " ({0.real:.17g},{0.imag:.17g})" if np.iscomplexobj(value) else " {:.17g}"
    if value.ndim == 2:
        size, rows = "# rows: {}\n# columns: {}".format(*value.shape), value
    else:
        size = f"# ndims: {value.ndim}\n " + " ".join(map(str, value.shape))
        rows = value.ravel("F")[:, None]
    lines = "".join("".join(map(form.format, row)) + "\n" for row in rows)
    return f"{head}{octave_kind(value)}\n{size}\n{lines}\n\n"


def octave_hdf5(parent, name, value):
    group = parent.create_group(name)
    group.attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
    if isinstance(value, list):
        group["type"], inside = np.bytes_("cell"), group.create_group("value")
        inside["dims"] = [len(value), 1]
        for index, each in enumerate(value):
            octave_hdf5(inside, f"_{index}", each)
    else:
        group["type"] = np.bytes_(octave_kind(value))
        group["value"] = compound(value.T) if np.iscomplexobj(value) else value.T


def matlab_cells(path, name, cells):
    """In version 7.3."""
    with h5py.File(path, "w", userblock_size=512) as file:
        parts = [
            file.create_dataset(f"#refs#/{n}", data=compound(h.T)) for n, h in enumerate(cells)
        ]
        file.create_dataset(name, data=[[each.ref] for each in parts], dtype=h5py.ref_dtype)
        file[name].attrs["MATLAB_class"] = np.bytes_("cell")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def cell_array(cells):
    array = np.empty((1, len(cells)), object)
    for index, each in enumerate(cells):
        array[0, index] = each
    return array
