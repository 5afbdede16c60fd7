"""The kinds of parameter, each with its check, its reading from text and its rule for GRC."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Generic, TypeVar

T = TypeVar("T")


@dataclass
class Parameter(Generic[T]):
    """Calling a parameter with a value checks that value and returns it in its plain type."""

    default: T
    help: str
    need: str  # completes "... must be"
    accept: Callable[[Any], T]  # raises ValueError or TypeError
    parse: Callable[[str], Any] = str
    choices: tuple[str, ...] = ()
    rule: str = ""  # a Python condition on {0}
    name: str = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def read(self, words: str) -> T:
        """From text, in which `none` is None."""
        try:
            return self.accept(
                None if words == "none" and self.default is None else self.parse(words)
            )
        except (ValueError, TypeError, OverflowError):
            raise ValueError(f"{self.name} is {words!r} but must be {self.need}") from None

    def __call__(self, value: Any) -> T:
        try:
            return self.accept(value)
        except (ValueError, TypeError, OverflowError):
            raise ValueError(f"{self.name} is {value!r} but must be {self.need}") from None


def require_known(name: Any, known: Collection[str], what: str) -> None:
    if name not in known:
        close = difflib.get_close_matches(str(name).lower(), known, 1)
        advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
        raise ValueError(f"there is no {what} {name}; {advice}")


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError


def whole(default: int, help: str, low: int, high: int) -> Parameter[int]:
    def accept(value: Any) -> int:
        _require(isinstance(value, Integral) and not isinstance(value, bool))
        _require(low <= value <= high)
        return int(value)

    def parse(text: str) -> int | float:
        if text.strip().lstrip("+-").isdigit():
            return int(text)
        number = float(text)
        return int(number) if number.is_integer() else number

    need = f"a whole number from {low} to {high}"
    return Parameter(default, help, need, accept, parse, rule=f"{low} <= {{0}} <= {high}")


def count(default: int, help: str) -> Parameter[int]:
    """A large whole number, which people write as 2e7."""
    plain = whole(default, help, 1, 1 << 60)

    def accept(value: Any) -> int:
        return plain.accept(int(value) if isinstance(value, float) and value % 1 == 0 else value)

    return replace(plain, accept=accept)


def real(default: float, help: str, low: float, high: float) -> Parameter[float]:
    def accept(value: Any) -> float:
        if getattr(value, "shape", None) == ():
            value = value.item()
        _require(isinstance(value, Real) and not isinstance(value, bool))
        _require(math.isfinite(value) and low <= value <= high)
        return float(value)

    need = f"a number from {low:g} to {high:g}"
    return Parameter(default, help, need, accept, float, rule=f"{low:g} <= {{0}} <= {high:g}")


def choice(help: str, *choices: str) -> Parameter[str]:
    """The first choice is the default."""

    def accept(value: Any) -> str:
        _require(isinstance(value, str) and value in choices)
        return str(value)

    return Parameter(choices[0], help, "one of " + ", ".join(choices), accept, choices=choices)


def switch(default: bool, help: str) -> Parameter[bool]:
    def accept(value: Any) -> bool:
        _require(value in (True, False))
        return bool(value)

    def parse(words: str) -> bool | None:
        return {"true": True, "false": False, "1": True, "0": False}.get(words.lower())

    return Parameter(default, help, "True or False", accept, parse)


def switch_or_whole(help: str, low: int, high: int) -> Parameter[int]:
    """It is off by default."""
    flag, number = switch(False, help), whole(low, help, low, high)

    def accept(value: Any) -> int:
        return flag.accept(value) if value in (True, False) else number.accept(value)

    def parse(words: str) -> Any:
        return number.parse(words) if (found := flag.parse(words)) is None else found

    return Parameter(False, help, f"{flag.need}, or {number.need}", accept, parse)


def whole_or_auto(number: Parameter[int]) -> Parameter[Any]:
    return Parameter(
        number.default,
        number.help,
        f"{number.need}, or auto",
        lambda value: value if isinstance(value, str) and value == "auto" else number.accept(value),
        lambda words: words if words == "auto" else number.parse(words),
        rule=f"{{0}} == 'auto' or {number.rule}",
    )


def text(default: str, help: str) -> Parameter[str]:
    def accept(value: Any) -> str:
        value = value.__fspath__() if hasattr(value, "__fspath__") else value
        _require(isinstance(value, str))
        return str(value)

    return Parameter(default, help, "text", accept)


def optional(inner: Parameter[T]) -> Parameter[T | None]:
    """The same, with None allowed and the default."""
    return Parameter(
        None,
        inner.help,
        inner.need,
        lambda value: None if value is None else inner.accept(value),
        inner.parse,
        inner.choices,
        inner.rule and f"{{0}} is None or {inner.rule}",
    )


def one_or_list(one: Parameter[Any], item: Parameter[Any], need: str) -> Parameter[Any]:
    """Either a value of `one`, or a list of values of `item`, with commas between them in text."""

    def accept(value: Any) -> Any:
        if isinstance(value, str) or not isinstance(value, Iterable):
            return one.accept(value)
        if getattr(value, "shape", None) == ():
            return one.accept(value.item())
        items = tuple(item.accept(entry) for entry in value)
        _require(len(items) > 0)
        return items

    def parse(words: str) -> Any:
        return [item.parse(word) for word in words.split(",")] if "," in words else one.parse(words)

    return Parameter(one.default, one.help, need, accept, parse)


def names(default: str, help: str) -> Parameter[Any]:
    """One text, or a list of them. A file's name may hold a comma, so text is never split."""
    one = text(default, help)
    return replace(one_or_list(one, one, "a name or a list of names"), parse=str)


def lengths(help: str) -> Parameter[tuple[int, ...]]:
    each = whole(1, "", -1, 1 << 60)

    def accept(value: Any) -> tuple[int, ...]:
        found = tuple(map(each.accept, [value] if isinstance(value, Integral) else value))
        _require(len(found) > 0 and 0 not in found and found.count(-1) <= 1)
        return found

    def parse(words: str) -> list[Any]:
        return [each.parse(word) for word in words.strip("()[],").split(",")]

    return Parameter((), help, "a list of lengths, of which one may be -1", accept, parse)
