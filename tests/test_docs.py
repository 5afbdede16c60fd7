"""The manual's code runs. A block marked `sh` is quick; one marked `bash` is only to be read."""

import os
import re
import runpy
import sys

import pytest
from gnuradio import dbp
from gnuradio.dbp.cli.parser import build_parser
from support.adaptive_link import Link
from support.commands import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCKS = [
    pytest.param(language, code, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, (language, code) in enumerate(
        re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.S)
    )
]


@pytest.mark.parametrize(("language", "code"), BLOCKS)
def test_a_block_of_code_runs(language, code, tmp_path):
    environment = os.environ | {
        "PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    }
    program = [sys.executable] if language == "python" else ["sh", "-e"]
    done = run(program, "-c", [code], cwd=tmp_path, env=environment)
    assert done.stdout and "warning" not in done.stderr.lower()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]


def test_the_site_builds_without_a_broken_link(tmp_path):
    run([sys.executable], "-m mkdocs build --strict --site-dir", tmp_path, cwd=ROOT)
    assert "Partially decentralized" in (tmp_path / "explanations/concepts.html").read_text("utf-8")


def test_the_reference_is_up_to_date_and_has_every_public_name():
    files = runpy.run_path(ROOT / "scripts" / "make_reference.py")["reference_files"]()
    folder = ROOT / "docs" / "reference" / "generated"
    assert {path.name: path.read_text("utf-8") for path in folder.iterdir()} == files
    assert set(dbp.__all__) <= set(re.findall(r"^## (\w+)$", "".join(files.values()), re.M))


def test_the_manual_stays_short():
    written = [page for page in PAGES[1:] if page.parent.name != "generated"]
    assert sum(len(page.read_text("utf-8").split()) for page in written) <= 20_000


def test_the_manual_names_every_key_of_a_status():
    link = Link(ranks=2).run(0.05)
    keys = {*link.station.engine.status(), *link.users[0].engine.status()}
    manual = (ROOT / "docs" / "reference" / "keys.md").read_text("utf-8")
    assert not [key for key in keys if f"`{key}`" not in manual]


def test_the_manual_names_every_example_and_flag_and_no_other_flag():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    examples = [*(ROOT / "examples").glob("*.grc"), *(ROOT / "examples").glob("*.py")]
    assert not [path.name for path in examples if path.name not in manual]
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = set(re.findall(r"--[a-z-]+", "".join(each.format_help() for each in commands)))
    calls = " ".join(re.findall(r"(?:gr_dbp|scripts/run) ([^`\n]*)", manual))
    assert set(re.findall(r"--[a-z-]+", calls)) <= flags
    assert not [flag for flag in flags if flag not in manual]


def test_every_place_that_names_the_version_agrees():
    for name in ("CITATION.cff", "conda/recipe.yaml"):
        assert re.search(rf"^ *version: {dbp.__version__}$", (ROOT / name).read_text(), re.M)
