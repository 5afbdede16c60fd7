"""Chooses a file's variable and names its axes. Where that is ambiguous it asks, never guesses."""

import re
import shlex

from .axes import AXES, fitted, suggested
from .variable import Contents, Variable, paired, printable, size_of

_MOST_LISTED = 30


class Ambiguous(ValueError):
    """The file may well hold a channel, but an option must say how to read it."""


def listing(contents: Contents) -> str:
    lines = [f"  {printable(name)}: {_describe(found)}" for name, found in _shown(contents).items()]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED} more"]
    return "\n".join(lines) or "  nothing"


def choose(
    contents: Contents, variable: str | None, axes: list[str] | None, delays: str | None
) -> tuple[str, Variable]:
    if variable is not None:
        return variable, named(contents, variable)
    arrays = {
        name: found
        for name, found in _shown(contents).items()
        if isinstance(found, Variable) and found.size and found.shape and name != delays
    }
    arrays = {name: found for name, found in arrays.items() if found.size > 1} or arrays
    real = {name: found for name, found in arrays.items() if not found.is_complex}
    pairs = {name: named(contents, name) for name in _pairs(real)}
    native = {name: found for name, found in arrays.items() if found.is_complex}
    if axes and "iq" in axes:
        candidates = {n: v for n, v in real.items() if len(v.shape) == len(axes)} or arrays
    else:
        candidates = {**native, **pairs} or real
    candidates = _cells_or_their_stack(candidates)
    if len(candidates) == 1:
        return next(iter(candidates.items()))
    if not candidates:
        raise ValueError(f"it holds no array of numbers:\n{listing(contents)}")
    options = [
        _option(name, found, axes, bool(delays)) for name, found in list(candidates.items())[:5]
    ]
    raise Ambiguous(
        f"it holds more than one array that may be the channel:\n{listing(contents)}\n"
        "Choose one, with its axes in their true order, such as\n  " + "\n  ".join(options)
    )


def fit_axes(
    contents: Contents, name: str, variable: Variable, axes: list[str] | None, paths: bool
) -> list[str]:
    if variable.size == 0:
        raise ValueError(f"{name} is empty, with shape {variable.shape}")
    if not variable.shape:
        raise ValueError(f"{name} is a single number, with no axes")
    advice = f"from {', '.join(AXES)}, such as\n  {_option(name, variable, None, paths)}"
    if axes is None and variable.axes and not paths:
        return list(variable.axes)
    if axes is None:
        raise Ambiguous(
            f"nothing says what the axes of {name} are:\n{listing(contents)}\n"
            f"Name them in their true order, {advice}"
        )
    if isinstance(found := fitted(variable, axes), str):
        raise ValueError(f"{name} {found}. Name each axis, {advice}")
    return found


def named(contents: Contents, name: str) -> Variable:
    def plain(text: str) -> str:
        return text.strip().strip("/").replace("/", ".")

    if name.endswith(("/value", ".value")) and plain(name) not in map(plain, contents):
        name = plain(name).replace(".value", "")  # as h5py shows a variable of Octave's

    found = contents.get(name) or next(
        (v for k, v in contents.items() if plain(k) == plain(name)), None
    )
    if isinstance(found, Variable):
        return found
    if found:
        raise ValueError(f"{name} is {printable(found)}")
    if name.count(",") != 1:
        raise ValueError(f"it has no variable {name!r}, but:\n{listing(contents)}")
    real, imaginary = (named(contents, part) for part in name.split(","))
    if real.shape != imaginary.shape or real.is_complex or imaginary.is_complex:
        raise ValueError(
            f"the pair {name} is {_describe(real)} and {_describe(imaginary)}, "
            "but must be real and of one shape"
        )
    return paired(real, imaginary)


def _shown(contents: Contents) -> Contents:
    """Without MATLAB's #refs#, whose arrays have better names through their cells."""
    return {name: found for name, found in contents.items() if name[:6] != "#refs#"} or contents


def _cells_or_their_stack(candidates: dict[str, Variable]) -> dict[str, Variable]:
    single = {name: found for name, found in candidates.items() if not found.members}
    if len(single) == 1:
        return single
    members = {member for found in candidates.values() for member in found.members}
    return {name: found for name, found in candidates.items() if name not in members}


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


def _option(name: str, variable: Variable, axes: list[str] | None, paths: bool) -> str:
    if axes is None or isinstance(fitted(variable, axes), str):
        axes = suggested(variable, paths)
    return f"--variable {shlex.quote(printable(name))} --axes {','.join(axes)}"


def _describe(found: Variable | str) -> str:
    if isinstance(found, str):
        return printable(found)
    return f"{size_of(found.shape)} {'complex' if found.is_complex else found.dtype.name}"
