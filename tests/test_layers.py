"""A folder imports only from those above it."""

import ast
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from support.commands import ROOT, run

PACKAGE = ROOT / "python" / "dbp"
LAYERS = [
    "bindings",
    "model",
    "backends",
    "comm",
    "algorithms",
    "phy",
    "mac",
    "engine",
    "files",
    "simulation",
    "adapters",
    "experiments",
    "cli",
]
MODULES = {
    ".".join(("gnuradio", "dbp", *path.relative_to(PACKAGE).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for path in PACKAGE.rglob("*.py")
}
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imports(path):
    """Also those inside functions."""
    package = ".".join(("gnuradio", "dbp", *path.relative_to(PACKAGE).parts[:-1]))
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            relative = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
            base = resolve_name(relative, package) + "." if relative else ""
            yield from (base + alias.name for alias in node.names)


def imported_folders(path):
    for parts in (name.split(".") for name in imports(path)):
        if parts[:2] == ["gnuradio", "dbp"]:
            # The package itself reaches every folder.
            yield parts[2] if len(parts) > 2 else "cli"


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(DEPTH)


@pytest.mark.parametrize("folder", DEPTH)
def test_imports_point_upwards(folder):
    wrong = {
        (str(path.relative_to(PACKAGE)), other)
        for path in (PACKAGE / folder).rglob("*.py")
        for other in imported_folders(path)
        if other != folder and not other.startswith("_") and DEPTH[other] >= DEPTH[folder]
    }
    assert not wrong


def test_the_shared_helpers_import_only_the_kernels():
    found = {other for path in PACKAGE.glob("_[a-z]*.py") for other in imported_folders(path)}
    assert {other for other in found if not other.startswith("_")} == {"bindings"}


def test_only_the_adapters_import_gnu_radio():
    wrong = {
        (name, other)
        for name, path in MODULES.items()
        for other in imports(path)
        if other.split(".")[0] in ("gnuradio", "pmt")
        and not other.startswith("gnuradio.dbp")
        and not name.startswith("gnuradio.dbp.adapters")
    }
    assert not wrong


def test_there_is_no_import_circle():
    def module_of(name):
        return name if name in MODULES else name.rpartition(".")[0]

    graph = {
        name: {module_of(other) for other in imports(path)} & MODULES.keys()
        for name, path in MODULES.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize(
    ("wanted", "unwanted"),
    [
        ("import gnuradio.dbp.engine.station, gnuradio.dbp.engine.user", "gnuradio.gr pmt"),
        (
            "dbp.station, dbp.user, dbp.packet_encoder, dbp.packet_decoder",
            "gnuradio.dbp.simulation",
        ),
    ],
)
def test_what_a_real_station_does_not_load(wanted, unwanted):
    code = f"import sys; from gnuradio import dbp; {wanted}; print(*sys.modules)"
    loaded = run([sys.executable, "-c", code]).stdout.split()
    assert "gnuradio.dbp.engine.station" in loaded and not set(unwanted.split()) & set(loaded)
