"""Writes docs/reference/generated/ from the docstrings, the parameters and the command line.

After changing any of them: scripts/setup && .venv/bin/python scripts/make_reference.py
"""

import argparse
import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from gnuradio import dbp
from gnuradio.dbp._catalog import CATALOG
from gnuradio.dbp._help import Item, arguments_of, describe, public_members, sentences
from gnuradio.dbp._names import HOME_OF
from gnuradio.dbp._port_words import LETTERS
from gnuradio.dbp.cli.parser import build_parser
from gnuradio.dbp.model.impairments import Impairments
from gnuradio.dbp.model.site import AIR_KEYS, PACKET_KEYS, RADIO_KEYS

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference" / "generated"
_HEADER = "<!-- Written by scripts/make_reference.py; change the docstrings instead. -->"
_FUNCTIONS = "Functions and Classes"
_COLUMNS = {"Args": "Parameter", "Attributes": "Attribute", "Inputs": "Input", "Outputs": "Output"}
# GRC shows the blocks in these folders. The other names are on a page of their own.
_FOLDERS = {folder.rpartition("/")[2] or "Main Blocks": folder for folder in CATALOG}
_PAGES = {title: list(CATALOG[folder]) for title, folder in _FOLDERS.items()}
_PAGES = {_FUNCTIONS: sorted(set(HOME_OF).difference(*_PAGES.values()), key=str.lower)} | _PAGES
_SITE_TABLES = [
    ["`[cell]`", "Those of [`cell`](main-blocks.md#cell)"],
    ["`[frame]`", "Those of [`tdd_frame`](main-blocks.md#tdd_frame), with a beacon and an uplink"],
    ["`[station]`", 'Those of [`station`](main-blocks.md#station), with `calibration = "auto"`'],
    ["`[radios]`", "The radios' keys below. All radios of a site are of one kind"],
    ["`[[cluster]]`, `[[user]]`", "The same for one radio each, in order, and a cluster's `host`"],
    ["`[hosts]`", 'Where each host listens, such as `north = "10.0.0.1:5600"`'],
    ["`[network]`", "The `key` and `stall_limit` of [`network`](main-blocks.md#network)"],
    ["`[packets]`", "The packets' keys below. Only a fixed link uses code, rate and modulation"],
    ["`[air]`", "The air's below, and those of [`strict_radio`](emulated-radios.md#strict_radio)"],
    ["`[air.impairments]`", "[A laboratory's troubles](impairments.md)"],
]


def _file_name(title: str) -> str:
    return title.lower().replace(" ", "-") + ".md"


def _escaped(text: str) -> str:
    """Outside `code`, nothing of a docstring may be taken for Markdown."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [
        re.sub(r"([*|]|(?<=\])\()", r"\\\1", each).replace("<", "&lt;") for each in parts[::2]
    ]
    return "`".join(parts)


def _table(heads: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])


def _section(title: str, items: list[Item]) -> str:
    if title != "Args":
        rows = [[f"`{each.name}`", _escaped(each.text)] for each in items]
        return _table([_COLUMNS[title], "Meaning"], rows)
    rows = [
        [
            f"`{each.name}`",
            f"`{each.default}`" if each.default else "required",
            _escaped(sentences(each)),
        ]
        for each in items
    ]
    return _table([_COLUMNS[title], "Default", "Meaning"], rows)


def _call(name: str, arguments: Iterable[inspect.Parameter]) -> str:
    words = []
    for each in arguments:
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(each.name + "=…" * (each.default is not each.empty))
    return f"{name}({', '.join(words)})"


def _members(kind: Any, listed: set[str]) -> Iterator[list[str]]:
    for name in public_members(kind):
        member = getattr(kind, name)
        if name not in listed:
            shown = name
            if callable(member):
                given = inspect.signature(member).parameters.values()
                shown = _call(name, (each for each in given if each.name != "self"))
            yield [f"`{shown}`", _escaped(inspect.getdoc(member) or "")]


def _entry(name: str) -> Iterator[str]:
    subject = getattr(dbp, name)
    paragraphs, sections = describe(subject)
    yield f"## {name}"
    if "Attributes" not in sections:
        yield f"`{_call(f'dbp.{name}', arguments_of(subject))}`"
    yield from map(_escaped, paragraphs)
    yield from (_section(title, items) for title, items in sections.items())
    listed = {each.name for title in ("Args", "Attributes") for each in sections.get(title, ())}
    if rows := list(_members(subject, listed)):
        yield _table(["Member", "Meaning"], rows)


def _page(title: str, names: list[str]) -> Iterator[str]:
    yield f"# {title}"
    if title != _FUNCTIONS:
        path = " / ".join(filter(None, ["DBP", *_FOLDERS[title].split("/")]))
        yield f"GNU Radio Companion shows these under **{path}**."
    yield LETTERS
    for name in names:
        yield from _entry(name)


def _commands() -> Iterator[str]:
    yield "# Flags"
    yield "In a clone, `scripts/run` passes its arguments to `gr_dbp`."
    actions = build_parser()._actions  # noqa: SLF001 (argparse has no public list)
    (commands,) = (each.choices for each in actions if isinstance(each.choices, dict))
    for name, parser in commands.items():
        yield f"## gr_dbp {name}"
        yield f"{parser.description}."
        yield _table(["Flag", "Meaning"], map(_flag, parser._actions[1:]))  # noqa: SLF001


def _flag(action: argparse.Action) -> list[str]:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    choices = ""
    if value.startswith("{"):
        value, choices = "NAME", f" The choices are {value[1:-1].replace(',', ', ')}."
    shown = " ".join(filter(None, [*action.option_strings[:1], value]))
    return [f"`{shown}`", _escaped(f"{action.help}.{choices}")]


def _site_files() -> Iterator[str]:
    yield "# Site files"
    yield (
        "A file begins with `version = 1`. Leave a key out where a block takes None. File names "
        "count from the site file's folder."
    )
    yield _table(["Table", "Its keys"], _SITE_TABLES)
    for title, keys in {"Radios": RADIO_KEYS, "Packets": PACKET_KEYS, "Air": AIR_KEYS}.items():
        yield f"## {title}"
        rows = [
            [f"`{key}`", f"`{each.default!r}`", _escaped(f"{each.help}. It must be {each.need}.")]
            for key, each in keys.items()
        ]
        yield _table(["Key", "Default", "Meaning"], rows)


def _impairments() -> Iterator[str]:
    yield "# Impairments"
    yield (
        "A strict radio takes these by name, as in `impairments={'dc': -30, 'tone': (7e5, -34)}`. "
        "Levels are in dB from full scale, and frequencies count from the carrier. A missing PPS "
        "is an entry of `epochs` that is no whole second."
    )
    rows = [
        [f"`{each.name}`", ", ".join(each.metadata["parts"]), f"{each.metadata['meaning']}."]
        for each in fields(Impairments)
    ]
    yield _table(["Name", "Its values", "What happens"], rows)


def _index() -> Iterator[str]:
    yield "# Functions and blocks"
    yield (
        "These pages describe every public name of `from gnuradio import dbp`. Python's `help()` "
        "and each block's page in GNU Radio Companion say the same. [Flags](flags.md) lists the "
        "options of the command line."
    )
    for title, names in _PAGES.items():
        page = _file_name(title)
        yield f"## [{title}]({page})"
        rows = [
            [
                f"[`{name}`]({page}#{name.lower()})",
                _escaped(describe(getattr(dbp, name)).paragraphs[0]),
            ]
            for name in names
        ]
        yield _table(["Name", "Purpose"], rows)


def reference_files() -> dict[str, str]:
    """Each file's text, by its name."""
    pages = {_file_name(title): _page(title, names) for title, names in _PAGES.items()}
    pages |= {"index.md": _index(), "flags.md": _commands()}
    pages |= {"site-files.md": _site_files(), "impairments.md": _impairments()}
    # MkDocs takes a page's title only from its first line.
    return {
        name: "\n\n".join([next(parts), _HEADER, *parts]) + "\n" for name, parts in pages.items()
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for stale in FOLDER.glob("*.md"):
        stale.unlink()
    for file_name, text in reference_files().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")
