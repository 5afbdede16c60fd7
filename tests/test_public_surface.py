"""What is public is promised for good. public_surface.txt may gain lines, but never lose one."""

import argparse
import inspect
import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import yaml
from gnuradio import dbp
from gnuradio.dbp._help import public_members
from gnuradio.dbp.cli.parser import build_parser
from support.commands import ROOT, gr_dbp, link

SMALL = "--users 2 --antennas 4 --subcarriers 8"


def parameters(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f"={each.default!r}"
        position = f" at {place}" * (each.kind is each.POSITIONAL_OR_KEYWORD)
        yield f"{name}({each.name}{default}){position}"


def python_names():
    for name in dbp.__all__:
        value = getattr(dbp, name)
        yield from parameters(f"dbp.{name}", value)
        for member in public_members(value):
            found = getattr(value, member)
            yield from (
                parameters(f"dbp.{name}.{member}", found)
                if callable(found)
                else [f"dbp.{name}.{member}"]
            )
    yield from (
        f"counters.{field.name}" for field in fields(dbp.gram(dbp.cell(), 0).counters) if field.repr
    )


def grc_names():
    for path in (ROOT / "grc").iterdir():
        block = yaml.safe_load(path.read_text("utf-8"))
        for each in block["parameters"]:
            yield from (
                f"grc {block['id']} {each['id']}={value}"
                for value in each.get("options", [each["default"]])
            )
        for side in ("inputs", "outputs"):
            yield from (
                f"grc {block['id']} {side}[{n}] {each['label']}"
                for n, each in enumerate(block.get(side, ()))
            )


def flags():
    (commands,) = (
        each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction)
    )
    for name, parser in commands.choices.items():
        assert f"gr_dbp {name} " in parser.epilog
        yield from (
            f"gr_dbp {name} {flag}" for each in parser._actions for flag in each.option_strings
        )


def keys(prefix, value):
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from keys(f"{prefix}.{key}", entry)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from keys(prefix, value[0])
    else:
        yield prefix


def stored_and_printed_keys(folder):
    yield from keys("run", link(SMALL, "--slots 1 --radio emulated --output", folder / "x.npz"))
    saved = dict(np.load(folder / "x.npz"))
    yield from keys("output", saved | {"settings": json.loads(str(saved["settings"]))})
    np.save(folder / "h.npy", np.eye(2))
    for name, command in {
        "ber": f"ber {SMALL} --snr 0 --methods wf",
        "bench": f"bench {SMALL} --methods wf --rounds 1 --no-peers",
        "bench --station": f"bench --station {SMALL} --methods wf --rounds 1",
        "cellfree": "cellfree --access-points 2 --users 2 --layouts 1 --fades 2",
        "info": "info",
        "info FILE": f"info --axes user,antenna '{folder}/h.npy'",
    }.items():
        yield from keys(name, json.loads(gr_dbp(command, "--json").stdout))


def test_the_public_surface_is_the_pinned_one(tmp_path):
    found = {*python_names(), *grc_names(), *flags(), *stored_and_printed_keys(tmp_path)}
    (tmp_path / "public_surface.txt").write_text("\n".join(sorted(found)) + "\n")
    pinned = set(Path(__file__).with_name("public_surface.txt").read_text().splitlines())
    assert not pinned - found, "a promise is broken"
    assert not found - pinned, f"if these are meant to be public, copy the list from {tmp_path}"
