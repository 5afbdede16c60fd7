"""Where this installation is, and where GNU Radio Companion looks."""

import shlex
import shutil
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_A_BLOCK = "dbp_gram.block.yml"
PRINT_BLOCK_FOLDERS = (
    "from gnuradio import gr; from gnuradio.grc.core.Config import Config; "
    "print(*Config(gr.version(), prefs=gr.prefs()).block_paths, sep='\\n')"
)


def holds_blocks(folder: str | Path) -> bool:
    return (Path(folder) / _A_BLOCK).is_file()


def own_block_folder() -> Path:
    for prefix in PACKAGE.parents:
        if holds_blocks(folder := prefix / "share" / "gnuradio" / "grc" / "blocks"):
            return folder
    raise ValueError(f"no share/gnuradio/grc/blocks was installed with {PACKAGE}; install again")


def gnuradio_python() -> str | None:
    """The interpreter that GRC runs in."""
    program = shutil.which("grcc") or shutil.which("gnuradio-companion")
    if program is None:
        return None
    with open(program, errors="replace") as file:
        words = shlex.split(file.readline().removeprefix("#!"))
    return shutil.which(words[-1] if words[0].endswith("/env") else words[0])
