"""A TOML file whose mistakes are named by their lines."""

import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .._checks import require_known
from .variable import printable

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Key = str | int
_LARGEST_BYTES = 1 << 18


class LocatedError(ValueError):
    """Its message starts with the file's name and the line."""


class TomlFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                data = file.read(_LARGEST_BYTES + 1)
        except OSError as error:
            raise LocatedError(f"cannot read {path}: {error.strerror}") from error
        if len(data) > _LARGEST_BYTES:
            raise LocatedError(f"{path} is too large for a site file")
        # Windows' editors may save UTF-16, or a comment in their own code page.
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        self._lines = re.split(
            r"\r\n?|\n", data.decode("utf-16" if wide else "utf-8-sig", "replace")
        )
        try:
            self.content: dict[str, Any] = tomllib.loads("\n".join(self._lines))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            found = re.search(r" \(at line (\d+), column \d+\)| \(at end of document\)", str(error))
            line = int(found[1]) if found and found[1] else len(self._lines)
            reason = str(error)[: found and found.start()].lower()
            shown = printable(self._lines[line - 1].strip()[:60])
            advice = "; text needs straight double quotes" * (reason == "invalid value")
            raise LocatedError(f"{path}:{line}: {reason} in `{shown}`{advice}") from None

    def table(self, *place: Key, keys: Collection[str] | None = None) -> dict[str, Any]:
        """It is empty if the file lacks it. With `keys`, it may have no others."""
        found = _at(self.content, place)
        if not isinstance(found, dict | None):
            raise self.error(f"{place[0]} must be a table, such as [{place[0]}]", *place)
        for key in found if found and keys is not None else ():
            with self.located(*place, key):
                require_known(key, keys or (), "key")
        return dict(found or {})

    def error(self, message: str, *place: Key) -> LocatedError:
        while place and _at(self.content, place) is None:
            place = place[:-1]
        line = f":{self._line_of(place)}" if place else ""
        return LocatedError(f"{self.path}{line}: {printable(message)}")

    @contextmanager
    def located(self, *place: Key) -> Iterator[None]:
        """An error is laid on the key of that table which its message names first."""
        try:
            yield
        except LocatedError:
            raise
        except (ValueError, TypeError, OverflowError) as error:
            raise self.error(str(error), *self._named(str(error), place)) from error

    def _named(self, message: str, place: tuple[Key, ...]) -> tuple[Key, ...]:
        if isinstance(table := _at(self.content, place), dict):
            places = {(*place, key): value for key, value in table.items()}
            for outer, value in [*places.items()]:
                places |= {(*outer, key): None for key in value} if isinstance(value, dict) else {}
            for word in re.findall(r"\w+", message):
                if found := [each for each in places if each[-1] == word]:
                    return found[0]
        return place

    def _line_of(self, place: tuple[Key, ...]) -> int:
        """The parser keeps no lines, so it is given ever more of them until the key appears."""
        first = 1
        for count in range(1, len(self._lines) + 1):
            with suppress(tomllib.TOMLDecodeError):
                if _at(tomllib.loads("\n".join(self._lines[:count])), place) is not None:
                    break
                first = count + 1
        return first


def _at(content: Any, place: tuple[Key, ...]) -> Any:
    try:
        for key in place:
            content = content[key]
    except (LookupError, TypeError):
        return None
    return content
