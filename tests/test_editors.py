"""Types for an editor, and help() for a person."""

import sys

from support.commands import run
from support.editor import check_types


def test_mypy_knows_every_public_name(tmp_path):
    check_types(sys.executable, tmp_path)


def test_the_import_loads_nothing_that_it_does_not_need():
    code = "import sys; from gnuradio import dbp; print(*sys.modules)"
    loaded = set(run([sys.executable, "-c", code]).stdout.split())
    assert "gnuradio.dbp" in loaded
    assert not loaded & {"numpy", "gnuradio.gr", "gnuradio.dbp._parameters"}
