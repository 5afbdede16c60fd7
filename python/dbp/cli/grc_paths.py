"""Where this installation is, and where GNU Radio Companion looks."""

import os
import shlex
import shutil
import site
import sys
from pathlib import Path

from .._packages import in_conda, is_conda

PACKAGE = Path(__file__).resolve().parents[1]
IMPORT_PATH_FILE = "gr-dbp.pth"
_A_BLOCK = "dbp_gram.block.yml"
PRINT_BLOCK_FOLDERS = (
    "from gnuradio import gr; from gnuradio.grc.core.Config import Config; "
    "more = {'install_prefix': gr.prefix()}; known = Config.__init__.__code__.co_varnames; "
    "more = {key: value for key, value in more.items() if key in known}; "  # since 3.10.11
    "print(*Config(gr.version(), prefs=gr.prefs(), **more).block_paths, sep='\\n')"
)


def holds_blocks(folder: str | Path) -> bool:
    return (Path(folder) / _A_BLOCK).is_file()


def belongs_to_conda(path: str | Path) -> bool:
    return any(map(is_conda, Path(path).parents))


def harmful_import_paths() -> list[Path]:
    """Files by which gr-dbp 1.1 has put conda's packages on the path of the user's every Python."""
    files = Path(site.getuserbase()).glob(f"lib/python*/site-packages/{IMPORT_PATH_FILE}")
    return [each for each in files if any(map(belongs_to_conda, text_of(each).splitlines()))]


def text_of(path: Path) -> str:
    return os.fsdecode(path.read_bytes()) if path.exists() else ""


def own_block_folder() -> Path:
    for prefix in PACKAGE.parents:
        if holds_blocks(folder := prefix / "share" / "gnuradio" / "grc" / "blocks"):
            return folder
    raise ValueError(f"no share/gnuradio/grc/blocks was installed with {PACKAGE}; install again")


def gnuradio_python() -> str | None:
    """The interpreter that GRC runs in."""
    # An environment's gr_dbp may be called by its path, while PATH leads to the system's GRC.
    folders = str(Path(sys.base_prefix) / "bin") if in_conda() else None
    program = shutil.which("grcc", path=folders) or shutil.which("gnuradio-companion", path=folders)
    if program is None:
        return None
    if is_conda(Path(program).parents[1]):
        return str(Path(program).with_name("python"))
    with open(program, errors="replace") as file:
        words = shlex.split(file.readline().removeprefix("#!"))
    return shutil.which(words[-1] if words[0].endswith("/env") else words[0])
