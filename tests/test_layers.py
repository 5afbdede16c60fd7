"""A folder imports only from those above it."""

import ast
from importlib.util import resolve_name

import pytest
from support.commands import ROOT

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
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imported_folders(path):
    package = ".".join(("gnuradio", "dbp", *path.relative_to(PACKAGE).parts[:-1]))
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            relative = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
            base = resolve_name(relative, package) + "." if relative else ""
            for parts in ((base + alias.name).split(".") for alias in node.names):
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
