"""Types for an editor, and help() for a person."""

import inspect
import pydoc
import sys

import pytest
from gnuradio import dbp
from gnuradio.dbp._help import describe, public_members
from gnuradio.dbp._port_words import SHAPES
from gnuradio.dbp.model.cell import KINDS, port
from support.commands import run
from support.editor import check_types


def test_mypy_knows_every_public_name(tmp_path):
    check_types(sys.executable, tmp_path)


def test_the_import_loads_nothing_that_it_does_not_need():
    code = "import sys; from gnuradio import dbp; print(*sys.modules)"
    loaded = set(run([sys.executable, "-c", code]).stdout.split())
    assert "gnuradio.dbp" in loaded
    assert not loaded & {"numpy", "gnuradio.gr", "gnuradio.dbp._parameters"}


@pytest.mark.parametrize("name", dbp.__all__)
def test_help_describes_every_argument_with_its_default(name):
    subject = getattr(dbp, name)
    shown = " ".join(pydoc.render_doc(subject, renderer=pydoc.plaintext).replace("|", " ").split())
    sections = describe(subject).sections
    said = {item.name: item.text for item in sections.get("Attributes") or sections["Args"]}
    for each in inspect.signature(subject).parameters.values():
        if each.kind is not each.VAR_KEYWORD:
            plain = each.default is each.empty or "Attributes" in sections
            default = "" if plain else f" = {each.default!r}"
            assert said[each.name].endswith(".")
            assert f"{each.name}{default}: {said[each.name]}" in shown
    for member in public_members(subject):
        assert member in said or getattr(subject, member).__doc__, member


def test_help_takes_its_words_from_the_table():
    assert "It must be one of pd-mmse, fd-mmse" in " ".join(dbp.equalize.__doc__.split())
    assert "doppler = 0.0: Largest Doppler shift in Hz" in dbp.ber_sweep.__doc__
    assert "H: Kind `estimate`" in dbp.gram.__doc__


@pytest.mark.parametrize("kind", KINDS)
def test_the_shapes_in_help_are_those_of_the_ports(kind):
    cell = dbp.cell(users=3, antennas=10, clusters=2, subcarriers=22, symbols=7, group=2)
    written = SHAPES[kind].split("[")[1].rstrip("].")
    written = written.replace("U(U", "U*(U").replace("pilot symbols", "U")
    letters = {"U": 3, "B_c": 5, "N": 22, "N_g": 11, "K": 7}
    assert eval(f"({written},)", letters) == port(cell, kind, 0).shape


def test_a_python_without_docstrings_still_works():
    run(
        [sys.executable, "-OO", "-c", "from gnuradio import dbp; dbp.precode, dbp.Result, dbp.cell"]
    )
