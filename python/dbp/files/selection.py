"""Chooses a file's variable and names its axes. Where that is ambiguous it asks, never guesses."""

import re
import shlex

from .._memory import Array
from .variable import Contents, Variable, join_parts

AXES = ("slot", "user", "antenna", "subcarrier", "iq")
_MOST_LISTED = 30


class Ambiguous(ValueError):
    """The file may well hold a channel, but an option must say how to read it."""


def parse_axes(axes: str) -> list[str]:
    names = [name.strip().lower() for name in axes.split(",")]
    for name in names:
        if name not in AXES:
            raise ValueError(f"axes has {name!r} but takes only {', '.join(AXES)}")
    if names.count("iq") > 1:
        raise ValueError(f"axes is {axes!r} but may name iq only once")
    return names


def listing(contents: Contents) -> str:
    lines = [f"  {_printable(name)}: {_describe(found)}" for name, found in contents.items()]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED} more"]
    return "\n".join(lines) or "  nothing"


def choose(
    contents: Contents, variable: str | None, axes: list[str] | None
) -> tuple[str, Variable]:
    if variable is not None:
        return variable, _named(contents, variable)
    arrays = {
        name: found
        for name, found in contents.items()
        if isinstance(found, Variable) and found.size
    }
    arrays = {name: found for name, found in arrays.items() if found.size > 1} or arrays
    real = {name: found for name, found in arrays.items() if not found.is_complex}
    pairs = {name: _named(contents, name) for name in _pairs(real)}
    native = {name: found for name, found in arrays.items() if found.is_complex}
    if axes and "iq" in axes:
        candidates = {n: v for n, v in real.items() if len(v.shape) == len(axes)} or arrays
    else:
        candidates = {**native, **pairs} or real
    if len(candidates) == 1:
        return next(iter(candidates.items()))
    if not candidates:
        raise ValueError(f"it holds no array of numbers:\n{listing(contents)}")
    options = [_option(name, found, axes) for name, found in list(candidates.items())[:5]]
    raise Ambiguous(
        f"it holds more than one array that may be the channel:\n{listing(contents)}\n"
        "Choose one, with its axes in their true order, such as\n  " + "\n  ".join(options)
    )


def fit_axes(
    contents: Contents, name: str, variable: Variable, axes: list[str] | None
) -> list[str]:
    """One name for each axis that the variable really has."""
    shape = variable.shape
    if variable.size == 0:
        raise ValueError(f"{name} is empty, with shape {shape}")
    advice = f"from {', '.join(AXES)}, such as\n  {_option(name, variable, None)}"
    if axes is None:
        raise Ambiguous(
            f"nothing says what the axes of {name} are:\n{listing(contents)}\n"
            f"Name them in their true order, {advice}"
        )
    if variable.matlab and len(axes) > len(shape) and "iq" not in axes[len(shape) :]:
        axes = axes[: len(shape)]
    elif variable.matlab and len(axes) == 1 and len(shape) == 2 and 1 in shape:
        axes = axes * 2
    if len(axes) != len(shape):
        raise ValueError(
            f"{name} has {len(shape)} axes, of shape {shape}, but axes names {len(axes)}. "
            f"Name each, {advice}"
        )
    if "iq" in axes and variable.is_complex:
        raise ValueError(f"{name} is complex already, so none of its axes is iq")
    if "iq" in axes and shape[axes.index("iq")] != 2:
        raise ValueError(
            f"the iq axis of {name} has length {shape[axes.index('iq')]} but must have 2"
        )
    return axes


def _named(contents: Contents, name: str) -> Variable:
    def plain(text: str) -> str:
        return text.strip().strip("/").replace("/", ".")

    found = contents.get(name) or next(
        (v for k, v in contents.items() if plain(k) == plain(name)), None
    )
    if isinstance(found, Variable):
        return found
    if found:
        raise ValueError(f"{name} is {found}")
    if name.count(",") != 1:
        raise ValueError(f"it has no variable {name!r}, but:\n{listing(contents)}")
    real, imaginary = (_named(contents, part) for part in name.split(","))
    if real.shape != imaginary.shape or real.is_complex or imaginary.is_complex:
        raise ValueError(
            f"the pair {name} is {_describe(real)} and {_describe(imaginary)}, "
            "but must be real and of one shape"
        )

    def read(index: tuple[slice, ...]) -> Array:
        return join_parts(real.values(index), imaginary.values(index))

    dtype = join_parts(*(real.dtype.type(0),) * 2).dtype
    return Variable(real.shape, dtype, read, real.streams and imaginary.streams, real.matlab)


def _pairs(real: dict[str, Variable]) -> list[str]:
    """Names that differ only as real and imag do, or re and im, r and i, or i and q."""
    rules = [("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q")]
    lowered = {name.lower(): name for name in real}
    found = []
    for name in real:
        for first, second in rules:
            pattern = first if first == "real" else rf"(?<![a-z]){first}(?![a-z])|{first}$"
            other = lowered.get(re.sub(pattern, second, name.lower()), name)
            if other != name and real[other].shape == real[name].shape:
                found.append(f"{name},{other}")
    return found


def _option(name: str, variable: Variable, axes: list[str] | None) -> str:
    if axes is None or len(axes) != len(variable.shape):
        iq = ["iq"] if not variable.is_complex and variable.shape[-1:] == (2,) else []
        count = len(variable.shape) - len(iq)
        usual = {0: [], 1: ["antenna"], 2: ["user", "antenna"], 3: list(AXES[:3])}
        axes = usual.get(count, ["slot"] * (count - 4) + list(AXES[:4])) + iq
    return f"--variable {shlex.quote(_printable(name))} --axes {','.join(axes)}"


def _describe(found: Variable | str) -> str:
    if isinstance(found, str):
        return _printable(found)
    kind = "complex" if found.is_complex else found.dtype.name
    return f"{' x '.join(map(str, found.shape)) or 'scalar'} {kind}"


def _printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return text if text.isprintable() else ascii(text)[1:-1]
