"""`gr_dbp setup-grc`: two changes, so that GRC sees and imports the blocks.

They are made in the user's home. But a conda environment shares that with the system's Python and
its GRC, which cannot use conda's packages. So they are then made in the environment itself.
"""

import configparser
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .._packages import install_command, is_conda
from ..files.saving import replacing
from . import grc_paths
from .grc_paths import text_of
from .installation import probe

_ASK_GNURADIO = (
    "import json, os, site, sys; from gnuradio import gr; "
    "print(json.dumps([sys.prefix, site.getusersitepackages(), site.getsitepackages(), "
    "gr.prefs().get_string('grc', 'local_blocks_path', ''), "
    "str(gr.paths.userconf()) if hasattr(gr, 'paths') else "
    "os.environ.get('GR_PREFS_PATH') or os.path.expanduser('~/.gnuradio')]))"
)
_KEY = "local_blocks_path"


class _Grc(NamedTuple):
    prefix: str
    user_site: str
    system_sites: list[str]
    searched: str
    preferences: str


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    python = grc_paths.gnuradio_python()
    answered, answer = probe(python, _ASK_GNURADIO) if python else (False, "no grcc")
    if not answered:
        raise ValueError(
            f"GNU Radio Companion is not usable ({answer}); {install_command('gnuradio')}"
        )
    grc, undo = _Grc(*json.loads(answer.splitlines()[-1])), "undo" in options
    blocks, site = grc_paths.own_block_folder(), str(grc_paths.PACKAGE.parents[1])
    if not undo:
        # GRC's Python will load the compiled kernels, so it must be able to.
        loads, why = probe(
            str(python),
            f"import sys; sys.path.append({site!r}); from gnuradio import blocks, dbp; "
            "dbp.precode, dbp.gram",
        )
        if not loads:
            raise ValueError(
                f"GRC's {python} cannot load this installation ({why}); see gr_dbp info"
            )

    def work() -> None:
        changes = _take_conda_out_of_the_home(grc)
        change = _set_up_conda if is_conda(grc.prefix) else _set_up_the_home
        print("\n".join(changes + change(grc, blocks, site, undo)) or "Nothing needed changing.")

    return work


def _take_conda_out_of_the_home(grc: _Grc) -> list[str]:
    """With the blocks' folder that was added together with each such file."""
    changes = []
    for path in grc_paths.harmful_import_paths():
        prefix = Path(text_of(path).splitlines()[-1]).parents[2]
        blocks = str(prefix / "share" / "gnuradio" / "grc" / "blocks")
        for folder in {Path(grc.preferences), Path.home() / ".gnuradio"}:
            config = folder / "config.conf"
            changes += _set_block_path(config, _option_in(config), blocks, undo=True)
        path.unlink()
        changes.append(f"Removed {path}, which gave conda's packages to the system's Python")
    return changes


def _set_up_the_home(grc: _Grc, blocks: Path, site: str, undo: bool) -> list[str]:
    config = Path(grc.preferences) / "config.conf"
    changes = _set_block_path(config, _option_in(config) or grc.searched, str(blocks), undo)
    # The system's folders go first, so that a venv's NumPy cannot displace GNU Radio's.
    return changes + _set_import_path(grc.user_site, [*grc.system_sites, site], undo)


def _set_up_conda(grc: _Grc, blocks: Path, site: str, undo: bool) -> list[str]:
    """GRC also searches the folders below its own."""
    own, changes = Path(grc.prefix) / "share" / "gnuradio" / "grc" / "blocks", []
    if not any(Path(each).resolve() == Path(site) for each in grc.system_sites):
        changes += _set_import_path(grc.system_sites[0], [site], undo)
    if own.resolve() != blocks:
        for link in (links := own / "dbp").glob("*.yml"):
            link.unlink()
        if undo and links.exists():
            links.rmdir()
            changes.append(f"Removed {links}")
        elif not undo:
            links.mkdir(exist_ok=True)
            for each in blocks.glob("dbp*.yml"):
                (links / each.name).symlink_to(each)
            changes.append(f"Linked the blocks of {blocks} into {links}")
    return changes


def _set_block_path(path: Path, searched: str, blocks: str, undo: bool) -> list[str]:
    folders = [folder for folder in searched.split(os.pathsep) if folder]
    if (blocks in folders) != undo:
        return []
    # GRC takes the last definition of a block that it finds.
    folders = [folder for folder in folders if folder != blocks] + [blocks] * (not undo)
    lines, header, _ = _without_option(path)
    lines.insert(header + 1, f"{_KEY} = {os.pathsep.join(folders)}")
    _write(path, lines)
    verb = f"Removed {blocks} from" if undo else f"Added {blocks} to"
    return [f"{verb} [grc] {_KEY} in {path}"]


def _option_in(path: Path) -> str:
    return _without_option(path)[2]


def _without_option(path: Path) -> tuple[list[str], int, str]:
    """The other lines, where [grc] is, and the value. configparser would drop the comments."""
    section, kept, value = "", [], ""
    for line in text_of(path).splitlines():
        if header := configparser.ConfigParser.SECTCRE.match(line.strip()):
            section = header["header"].lower()
        if section == "grc" and line.split("=")[0].strip() == _KEY:
            value = line.partition("=")[2].strip()
        else:
            kept.append(line)
    headers = [index for index, line in enumerate(kept) if line.strip().lower().startswith("[grc]")]
    return (kept, headers[0], value) if headers else ([*kept, "[grc]"], len(kept), value)


def _set_import_path(folder: str, sites: list[str], undo: bool) -> list[str]:
    if (text_of(path := Path(folder) / grc_paths.IMPORT_PATH_FILE).splitlines() == sites) != undo:
        return []
    if undo:
        path.unlink()
        return [f"Removed {path}"]
    _write(path, sites)
    return [f"Wrote {path}, so that GRC's Python imports from {sites[-1]}"]


def _write(path: Path, lines: list[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        temporary.write_bytes(os.fsencode("\n".join(lines) + "\n"))
