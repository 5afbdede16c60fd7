"""Writes grc/*.block.yml from the blocks' signatures and docstrings and the table of parameters.

After changing a block: scripts/setup && .venv/bin/python scripts/make_grc.py
"""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml  # type: ignore[import-untyped]
from gnuradio import dbp
from gnuradio.dbp._catalog import CATALOG, OBJECTS, Entry, Stream
from gnuradio.dbp._help import arguments_of, describe, known_parameter
from gnuradio.dbp._parameters import TABLE
from gnuradio.dbp.adapters.runtime.names import title_of
from gnuradio.dbp.model.cell import port

FOLDER = Path(__file__).resolve().parents[1] / "grc"
_HEADER = "# Written by scripts/make_grc.py; change the block or _catalog.py instead.\n"
_PORT_TYPES = {np.complex64: "complex", np.float64: "f64", np.float32: "float", np.uint8: "byte"}
_PLAIN_TYPES = {int: "int", float: "real", bool: "bool", str: "string"}
_TEXT_TYPES = {"method": "string", "channel": "string", "axes": "string", "variable": "string"}
_TEXT_TYPES |= {"delays": "string"}
_WORDS_OR_LISTS = ("shares", "allocation")
_MIXED = ("cluster", "clusters", "compression", "lead")
_CELL_OF = {"cell": "cell", "frame": "frame.cell", "radio": "radio.frame.cell"}
_STARTING_VALUES = {
    "index": 0,
    "cluster": 0,
    "channels": 1,
    "sample_rate": 1.92e6,
    "path": "recording",
}
_LABELS = {"noise_var": "Noise Variance", "error_var": "Error Variance", "fft_size": "FFT Size"}
_LABELS |= {"back_off_db": "Back-off (dB)", "slots_per_call": "Slots per Call", "csi": "CSI"}
_LABELS |= {"tx_advance": "TX Advance", "coupling_db": "Coupling (dB)"}


def _port_type(kind: str) -> str:
    return _PORT_TYPES[port(dbp.cell(), kind).dtype]


def _parameter(argument: inspect.Parameter, entry: Entry) -> dict[str, Any]:
    name, default, shown = argument.name, argument.default, entry.shown.split()
    required = default is argument.empty
    found: dict[str, Any] = {"id": name, "label": _LABELS.get(name, name.replace("_", " ").title())}
    if not (known := known_parameter(argument)):
        found |= {"dtype": "raw", "default": name if required else repr(default)}
    else:
        default = _STARTING_VALUES[name] if required else default
        choices = [each for each in known.choices if each != "local"]
        if name in _TEXT_TYPES or (choices and name not in _WORDS_OR_LISTS):
            found |= {"dtype": _TEXT_TYPES.get(name, "enum"), "default": default or ""}
            found |= {"options": choices} if choices else {}
        elif name in (*_MIXED, *_WORDS_OR_LISTS) or default is None:
            found |= {"dtype": "raw", "default": repr(default)}
        else:
            found |= {"dtype": _PLAIN_TYPES[type(default)], "default": str(default)}
        if name == "kind":
            found["option_attributes"] = {"dtype": [_port_type(kind) for kind in choices]}
    return found | ({} if name in shown or name == "cluster" else {"hide": "part"})


def _port(stream: Stream, cell: str, names: list[str]) -> dict[str, Any]:
    found: dict[str, Any]
    if stream.kind == "message":
        found = {"label": stream.label, "id": stream.label, "domain": "message", "optional": True}
        return found | ({"multiplicity": f"${{ {stream.number} }}"} if stream.number else {})
    found = {"label": stream.label, "domain": "stream", "dtype": "complex"}
    if stream.kind == "kind":
        found |= {"dtype": "${ kind.dtype }", "vlen": f"${{ {cell}._row_length(kind) }}"}
    elif stream.kind != "samples":
        length = f'${{ {cell}._row_length("{stream.kind}") }}'
        found |= {"dtype": _port_type(stream.kind), "vlen": length}
    elif "sample_format" in names:
        found["dtype"] = "${ sample_format }"
    rules = {"multiplicity": stream.number, "hide": stream.absent}
    return found | {key: f"${{ {rule} }}" for key, rule in rules.items() if rule}


def _asserts(arguments: list[inspect.Parameter], cell: str) -> Iterator[str]:
    if cell:
        yield f"isinstance({cell}, dbp.cell)"
    for argument in arguments:
        if (name := argument.name) == "cluster":
            yield f"cluster is None or cluster in range(len({cell}.sizes))"
        elif name not in OBJECTS and (rule := TABLE[name].rule.format(name)):
            optional = argument.default is None and "None" not in rule
            yield f"{name} is None or " * optional + rule


def _help(kind: type, parameters: list[dict[str, Any]]) -> str:
    paragraphs, sections = describe(kind)
    labels = {each["id"]: each["label"] for each in parameters}
    parts = [
        "\n".join([f"{side}:", *(f"{each.name}: {each.text}" for each in sections[side])])
        for side in ("Inputs", "Outputs")
        if side in sections
    ]
    lines = [f"{labels[each.name]}: {each.text}" for each in sections["Args"]]
    return "\n\n".join([*paragraphs, *parts, "\n".join(lines)]).replace("`", "")


def _definition(folder: str, name: str, entry: Entry) -> dict[str, Any]:
    kind = getattr(dbp, name)
    arguments = list(arguments_of(kind))
    names = [argument.name for argument in arguments]
    parameters = [_parameter(argument, entry) for argument in arguments]
    cell = _CELL_OF.get(names[0], "")
    values = {
        each["id"]: f"'${{{each['id']}}}'" if each["dtype"] == "enum" else f"${{{each['id']}}}"
        for each in parameters
    }
    make = f"dbp.{name}({', '.join(f'{key}={value}' for key, value in values.items())})"
    is_variable = not (entry.inputs or entry.outputs)
    templates: dict[str, Any] = {"imports": "from gnuradio import dbp"}
    found: dict[str, Any] = {
        "id": f"variable_dbp_{name}" if is_variable else f"dbp_{name}",
        "label": title_of(name),
        "category": f"[DBP]/{folder}".rstrip("/"),
        "flags": ["python", *["show_id"] * is_variable],
        "parameters": parameters,
        "inputs": [_port(stream, cell, names) for stream in entry.inputs + entry.messages[0]],
        "outputs": [_port(stream, cell, names) for stream in entry.outputs + entry.messages[1]],
        "asserts": [f"${{ {rule} }}" for rule in _asserts(arguments, cell)],
        "templates": templates,
    }
    if name == "strict_radio":
        # Its network is GRC's stand-in while it is being edited.
        found["value"] = "${ dbp.strict_radio(frame) }"
    elif name == "network":
        # GRC evaluates a variable while it is being edited, which must not start MPI.
        found["value"] = "${ type('network', (), dict(rank=0, size=1)) }"
    elif is_variable:
        found["value"] = f"${{ dbp.{name}({', '.join(f'{key}={key}' for key in names)}) }}"
    if is_variable:
        templates["var_make"] = f"self.${{id}} = ${{id}} = {make}"
    else:
        templates["make"] = make
        setters = [key for key in names if hasattr(kind, f"set_{key}")]
        templates |= (
            {"callbacks": [f"set_{key}({values[key]})" for key in setters]} if setters else {}
        )
    found |= {"documentation": _help(kind, parameters), "file_format": 1}
    return {key: value for key, value in found.items() if value}


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> Any:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


_Dumper.add_representer(str, _Dumper.represent_str)


def block_files() -> dict[str, str]:
    """Each file's text, by its name."""
    style: dict[str, Any] = {"sort_keys": False, "allow_unicode": True}
    definitions = [
        _definition(folder, name, entry)
        for folder, entries in CATALOG.items()
        for name, entry in entries.items()
    ]
    return {
        f"{each['id']}.block.yml": _HEADER + yaml.dump(each, Dumper=_Dumper, width=1000, **style)
        for each in definitions
    }


if __name__ == "__main__":
    for stale in FOLDER.glob("*.block.yml"):
        stale.unlink()
    for file_name, text in block_files().items():
        (FOLDER / file_name).write_text(text, encoding="utf-8")
