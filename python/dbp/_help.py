"""What is said of a public name, alike in help(), in GRC and in the manual's reference.

A docstring describes only those arguments that are its own. The others come from the table of
parameters, and a block's ports from the catalog.
"""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from ._catalog import CATALOG, OBJECTS, Entry, Stream
from ._checks import Parameter
from ._parameters import EQUALIZERS, TABLE
from ._port_words import IN_WORDS, LETTERS, MESSAGES, SHAPES

_ENTRIES = {name: entry for entries in CATALOG.values() for name, entry in entries.items()}
# GNU Radio's scheduler calls the first four, and the strict radio's parts call the rest.
_INTERNAL = (
    *("handle_", "process", "start", "stop"),
    *("standing", "prepare", "deliver", "relock", "device_of", "user_device", "make_device"),
    *("station_device", "users_device"),
)
_OWN_PRECODER = ", or a function of your own, or its name as module:function"


class Item(NamedTuple):
    name: str
    text: str
    default: str = ""
    need: str = ""  # completes "It must be ..."


class Description(NamedTuple):
    paragraphs: list[str]
    sections: dict[str, list[Item]]  # Args, Attributes, Inputs and Outputs, where there are any


def known_parameter(argument: inspect.Parameter) -> Parameter[Any] | None:
    if argument.name == "method" and argument.default in EQUALIZERS[:1]:
        return TABLE["equalizer"]
    return None if argument.name in OBJECTS else TABLE.get(argument.name)


def arguments_of(subject: Any) -> Iterator[inspect.Parameter]:
    """`**options` stands for the arguments of the class that its module calls OPTIONS."""
    is_class = isinstance(subject, type)
    given = inspect.signature(subject.__init__ if is_class else subject).parameters.values()
    for each in given:
        if each.kind is each.VAR_KEYWORD:
            yield from arguments_of(sys.modules[subject.__module__].OPTIONS)
        elif each.name != "self":
            yield each


def public_members(kind: Any) -> list[str]:
    ours = [each for each in getattr(kind, "__mro__", ()) if ".dbp." in each.__module__]
    names = dict.fromkeys(name for each in ours for name in vars(each))
    return [name for name in names if not name.startswith(("_", *_INTERNAL))]


@cache
def describe(subject: Any) -> Description:
    prose, *rest = re.split(r"\n\n(Args|Attributes):\n", inspect.cleandoc(subject.__doc__ or ""))
    own = {
        title: dict(_written_items(text)) for title, text in zip(rest[::2], rest[1::2], strict=True)
    }
    if "Attributes" in own:  # a result, which users do not make
        sections = {"Attributes": [Item(*each) for each in own["Attributes"].items()]}
    else:
        sections = {
            "Args": [_argument(each, own.get("Args", {})) for each in arguments_of(subject)]
        }
    entry = _ENTRIES.get(subject.__name__, Entry())
    sections["Inputs"] = [_port(each) for each in entry.inputs + entry.messages[0]]
    sections["Outputs"] = [_port(each) for each in entry.outputs + entry.messages[1]]
    return Description(
        [" ".join(each.split()) for each in prose.split("\n\n")],
        {title: items for title, items in sections.items() if items},
    )


def complete_docstring(subject: Any) -> None:
    found = describe(subject)
    parts = [_wrapped(each) for each in found.paragraphs]
    for title, items in found.sections.items():
        lines = [_wrapped(_line(item), "    ") for item in items]
        parts.append("\n".join([f"{title}:", *lines]))
    if any("slots of [" in part for part in parts):
        parts.append(_wrapped(LETTERS))
    subject.__doc__ = "\n\n".join(parts)


def sentences(item: Item) -> str:
    return item.text + (f" It must be {item.need}." if item.need else "")


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 92, initial_indent=indent, subsequent_indent=2 * indent, break_on_hyphens=False
    )


def _line(item: Item) -> str:
    return f"{item.name}{f' = {item.default}' if item.default else ''}: {sentences(item)}"


def _written_items(section: str) -> Iterator[tuple[str, str]]:
    for name, text in re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", section, re.M):
        yield name, " ".join(text.split())


def _argument(argument: inspect.Parameter, own: dict[str, str]) -> Item:
    name = argument.name
    default = "" if argument.default is argument.empty else repr(argument.default)
    if name in own:
        return Item(name, own[name], default)
    if known := known_parameter(argument):
        plain = known.need in ("text", "True or False")
        need = known.need + _OWN_PRECODER * (known.name == "method")
        return Item(name, f"{known.help}.", default, "" if plain else need)
    return Item(name, f"{OBJECTS[name]}." if name in OBJECTS else "", default)


def _port(stream: Stream) -> Item:
    what = MESSAGES[stream.label] if stream.kind == "message" else SHAPES[stream.kind]
    remarks = [IN_WORDS[rule] for rule in (stream.number, stream.absent) if rule]
    return Item(stream.label, " ".join([what, *remarks]))
