"""Chooses a file's variable and names its axes. Where that is ambiguous it asks, never guesses."""

import re
import shlex

from .axes import AXES, example, fitted
from .ray_tracers import has_delays, is_deepmimo, sionna_paths
from .variable import Contents, Variable, paired, printable, size_of

_MOST_LISTED = 30


class Ambiguous(ValueError):
    """The file may well hold a channel, but an option must say how to read it."""


def listing(contents: Contents) -> str:
    lines = [f"  {printable(name)}: {_describe(found)}" for name, found in _shown(contents).items()]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED} more"]
    return "\n".join(lines) or "  nothing"


def refuse_rays(path: str, contents: Contents) -> None:
    if is_deepmimo(path, contents):
        raise Ambiguous(
            "it holds DeepMIMO's rays, with their angles, delays and powers, which are not yet a "
            "channel. Let DeepMIMO's generator make the channels for your array, and save those"
        )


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
    given = contents, axes, bool(delays)
    options = [_option(name, found, *given) for name, found in list(candidates.items())[:5]]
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
    if axes is None and variable.axes and not paths:
        return list(variable.axes)
    if axes is not None and not isinstance(found := fitted(variable, axes), str):
        return found
    sionna = sionna_paths(contents)
    if sionna and sionna.gains == name and len(sionna.readings) == 1 and paths and axes is None:
        return sionna.readings[0]
    if sionna and sionna.gains == name:
        sides = (
            ""
            if len(sionna.readings) == 1
            else " The users receive in the first line, and send in the second."
        )
        advice = f"These are Sionna's paths.{sides} Add your own --spacing and --subcarriers to"
        for each in sionna.readings:
            advice += f"\n  {_flags(name, each)} --delays {shlex.quote(printable(sionna.delays))}"
    else:
        advice = (
            f"Name them in their true order, which the shape does not tell, from {', '.join(AXES)}"
            f". The form is\n  {_option(name, variable, contents, None, paths)}"
        )
    if axes is None:
        known = sionna and sionna.gains == name
        lack = f"{name} needs options" if known else f"nothing says what the axes of {name} are"
        raise Ambiguous(f"{lack}:\n{listing(contents)}\n{advice}")
    raise ValueError(f"{name} {found}. {advice}")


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


def _option(
    name: str, variable: Variable, contents: Contents, axes: list[str] | None, paths: bool
) -> str:
    if axes is not None and not isinstance(fitted(variable, axes), str):
        return _flags(name, axes)
    # Beside delays, any of the axes may be that of paths.
    found = None if has_delays(contents) and not paths else example(variable, paths)
    return _flags(name, found or ["AXIS"] * len(variable.shape))


def _flags(name: str, axes: list[str]) -> str:
    return f"--variable {shlex.quote(printable(name))} --axes {','.join(axes)}"


def _describe(found: Variable | str) -> str:
    if isinstance(found, str):
        return printable(found)
    return f"{size_of(found.shape)} {'complex' if found.is_complex else found.dtype.name}"
