"""The manual's code runs. A block marked `sh` is quick; one marked `bash` is only to be read."""

import os
import re
import sys

import pytest
from gnuradio import dbp
from gnuradio.dbp.cli.parser import build_parser
from support.commands import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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
    assert run(program, "-c", [code], cwd=tmp_path, env=environment).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]


def test_every_public_name_and_flag_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = set(re.findall(r"--[a-z-]+", "".join(each.format_usage() for each in commands)))
    assert not [name for name in (*dbp.__all__, *flags) if name not in manual]
