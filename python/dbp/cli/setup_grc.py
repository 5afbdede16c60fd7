"""`gr_dbp setup-grc`: two changes in the user's home, so that GRC sees and imports the blocks."""

import configparser
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..files.saving import replacing
from . import grc_paths
from .installation import probe

_ASK_GNURADIO = (
    "import os, site; from gnuradio import gr; print(site.getusersitepackages()); "
    "print(os.pathsep.join(site.getsitepackages())); "
    "print(gr.prefs().get_string('grc', 'local_blocks_path', '') or os.pathsep); "
    "print(gr.paths.userconf() if hasattr(gr, 'paths') else "
    "os.environ.get('GR_PREFS_PATH') or os.path.expanduser('~/.gnuradio'))"
)


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    python = grc_paths.gnuradio_python()
    answered, answer = probe(python, _ASK_GNURADIO) if python else (False, "no grcc")
    if not answered:
        raise ValueError(
            f"GNU Radio Companion is not usable ({answer}); sudo apt-get install gnuradio"
        )
    user_site, system_sites, searched, preferences = answer.splitlines()[-4:]
    blocks, undo = grc_paths.own_block_folder(), "undo" in options
    if not undo:
        # GRC's Python will load the compiled kernels, so it must be able to.
        site = str(grc_paths.PACKAGE.parents[1])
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
        changes = _set_block_path(Path(preferences) / "config.conf", searched, str(blocks), undo)
        changes += _set_import_path(Path(user_site) / "gr-dbp.pth", system_sites, undo)
        print("\n".join(changes) or "Nothing needed changing.")

    return work


def _set_block_path(path: Path, searched: str, blocks: str, undo: bool) -> list[str]:
    folders = [folder for folder in searched.split(os.pathsep) if folder]
    if (blocks in folders) != undo:
        return []
    # GRC takes the last definition of a block that it finds.
    folders = [folder for folder in folders if folder != blocks] + [blocks] * (not undo)
    _set_option(path, "local_blocks_path", os.pathsep.join(folders))
    verb = f"Removed {blocks} from" if undo else f"Added {blocks} to"
    return [f"{verb} [grc] local_blocks_path in {path}"]


def _set_option(path: Path, key: str, value: str) -> None:
    """Edits the lines, since configparser would drop the user's comments."""
    lines = path.read_text().splitlines() if path.exists() else []
    section, kept = "", []
    for line in lines:
        if header := configparser.ConfigParser.SECTCRE.match(line.strip()):
            section = header["header"].lower()
        if section != "grc" or line.split("=")[0].strip() != key:
            kept.append(line)
    headers = [index for index, line in enumerate(kept) if line.strip().lower().startswith("[grc]")]
    if not headers:
        headers, kept = [len(kept)], [*kept, "[grc]"]
    kept.insert(headers[0] + 1, f"{key} = {value}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        temporary.write_text("\n".join(kept) + "\n")


def _set_import_path(path: Path, system_sites: str, undo: bool) -> list[str]:
    site = str(grc_paths.PACKAGE.parents[1])
    # The system's folders go first, so that a venv's NumPy cannot displace GNU Radio's.
    text = "\n".join([*system_sites.split(os.pathsep), site, ""])
    if (path.exists() and path.read_text() == text) != undo:
        return []
    if undo:
        path.unlink()
        return [f"Removed {path}"]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return [f"Wrote {path}, so that GRC's Python imports from {site}"]
