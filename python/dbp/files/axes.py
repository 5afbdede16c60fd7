"""The names of an array's axes: their checks, and an example that fits its shape."""

from .variable import Variable

ORDER = ("slot", "user", "antenna", "subcarrier")
AXES = (*ORDER, "iq", "path")
_MOST_LIKELY_ANTENNAS = 1024
_USUAL = (
    *("antenna", "user,antenna", "antenna,user"),
    *("slot,user,antenna", "user,antenna,subcarrier", "antenna,user,subcarrier"),
    *("slot,antenna,user", "slot,user,antenna,subcarrier", "slot,antenna,user,subcarrier"),
)


def parse_axes(axes: str) -> list[str]:
    names = [name.strip().lower() for name in axes.split(",")]
    for name in names:
        if name not in AXES:
            raise ValueError(f"axes has {name!r} but takes only {', '.join(AXES)}")
    for name in ("iq", "path"):
        if names.count(name) > 1:
            raise ValueError(f"axes is {axes!r} but may name {name} only once")
    if {"path", "subcarrier"} <= set(names):
        raise ValueError(f"axes is {axes!r}, but a channel has either paths or subcarriers")
    return names


def fitted(variable: Variable, axes: list[str]) -> list[str] | str:
    """One name for each axis that the variable really has, or else what is wrong with it."""
    shape, given = variable.shape, len(axes)
    if variable.matlab and given > len(shape) and not {"iq", "path"} & set(axes[len(shape) :]):
        axes = axes[: len(shape)]
    elif variable.matlab and given < len(shape):
        # A vector is a matrix there, so axes of length 1 need no name, from the last one back.
        axes, spare = list(axes), [axis for axis, length in enumerate(shape) if length == 1]
        for axis in spare[given - len(shape) :]:
            axes.insert(axis, "slot")
    if len(axes) != len(shape):
        return f"has {len(shape)} axes, of shape {shape}, but axes names {given}"
    if "iq" in axes and variable.is_complex:
        return "is complex already, so none of its axes is iq"
    if "iq" in axes and shape[axes.index("iq")] != 2:
        return f"has an iq axis of length {shape[axes.index('iq')]}, which must be 2"
    return axes


def example(variable: Variable, paths: bool) -> list[str] | None:
    """A name for each axis, such that there are no more users than antennas.

    There is none for a shape that allows too many readings.
    """
    lengths = dict(enumerate(variable.shape))
    names = dict.fromkeys(lengths, "slot")
    if not variable.is_complex and len(lengths) > 1:
        ends = (len(lengths) - 1, 0) if len(lengths) > 2 else (1,)
        for axis in [each for each in ends if lengths[each] == 2][:1]:
            names[axis] = "iq"
            del lengths[axis]
    if len(lengths) > len(ORDER) + 1 or sum(n > 1 for n in lengths.values()) > len(ORDER):
        return None
    if paths and lengths:
        names[lengths.popitem()[0]] = "path"
    for usual in (each.split(",") for each in _USUAL if not (paths and "subcarrier" in each)):
        sizes = dict(zip(usual, lengths.values(), strict=False))
        if (
            len(usual) == len(lengths)
            and sizes.get("user", 1) <= sizes["antenna"] <= _MOST_LIKELY_ANTENNAS
        ):
            return list((names | dict(zip(lengths, usual, strict=True))).values())
    # Users and antennas are most likely the two shortest.
    longer = sorted((axis for axis in lengths if lengths[axis] > 1), key=lengths.__getitem__)[:2]
    names |= dict(zip(longer[::-1], ("antenna", "user"), strict=False))
    return list(names.values())
