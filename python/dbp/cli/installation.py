"""Finds out what is installed and usable, and how to mend what is not."""

import shutil
import site
import subprocess
import sys
import tempfile
from pathlib import Path

from .. import __version__
from .._packages import in_conda, install_command
from . import grc_paths
from .finding import Finding

_PROBE_SECONDS = 60
_NO_USER_SITE = "-s"
# A GNU Radio built on NumPy 1 may import under NumPy 2, and fail only once it takes an array.
_TRY_GNURADIO = (
    "import numpy; from gnuradio import blocks, gr; "
    "blocks.vector_source_c(numpy.ones(2, 'F')); "
    "gr.io_signature(1, 1, 8); print(gr.version(), numpy.__version__)"
)


def probe(python: str, code: str, *flags: str) -> tuple[bool, str]:
    """Runs code apart, since a bad import can crash. Returns its output or its error."""
    try:
        done = subprocess.run(
            [python, *flags, "-c", code],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
            cwd=tempfile.gettempdir(),
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    if done.returncode:
        return False, (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]
    return True, done.stdout.strip()


def findings() -> list[Finding]:
    python = f"{sys.version.split()[0]} at {sys.executable}"
    numpy = _numpy()
    found = [
        Finding("gr_dbp", "gr-dbp", f"{__version__} at {grc_paths.PACKAGE}"),
        Finding("python", "Python", python),
        numpy,
        _numpy_in_the_home() or _gnuradio(numpy),
        _grc(),
        _mpi(),
    ]
    return found + (_kernels() if numpy.ok else [])


def _numpy() -> Finding:
    ok, version = probe(sys.executable, "import numpy; print(numpy.__version__)")
    return Finding(
        "numpy", "NumPy", version, None if ok else f"{sys.executable} -m pip install numpy", ok
    )


def _numpy_in_the_home() -> Finding | None:
    """pip puts it there when it may not write to the system, and it then hides the system's."""
    code = "import numpy; print(numpy.__version__, numpy.__file__)"
    if not any(Path(site.getuserbase()).glob("lib/python*/site-packages/numpy")):
        return None
    for python in dict.fromkeys(filter(None, (sys.executable, grc_paths.gnuradio_python()))):
        loads, answer = probe(python, code)
        own, _, file = answer.partition(" ")
        if not (loads and Path(file).is_relative_to(site.getuserbase())):
            continue
        works, answer = probe(python, _TRY_GNURADIO, _NO_USER_SITE)
        if works and (theirs := answer.split()[-1]).split(".")[0] != own.split(".")[0]:
            folder = Path(file).parents[1]
            found = f"was built on NumPy {theirs}, but NumPy {own} in {folder} hides that"
            system = "" if in_conda() else "PIP_BREAK_SYSTEM_PACKAGES=1 "
            base = Path(python).resolve()  # a venv's pip removes nothing outside it
            remedy = f"{system}{base} -m pip uninstall numpy, or export PYTHONNOUSERSITE=1"
            return Finding("gnuradio", "GNU Radio", found, remedy, ok=False)
    return None


def _gnuradio(numpy: Finding) -> Finding:
    works, answer = probe(sys.executable, _TRY_GNURADIO)
    theirs = grc_paths.gnuradio_python()
    installed, their_answer = probe(theirs, _TRY_GNURADIO) if theirs else (False, "")
    version, their_numpy = their_answer.split()[-2:] if installed else ("", numpy.found)
    visible = works or ("No module named" not in answer and "cannot import name" not in answer)
    if installed and visible and their_numpy.split(".")[0] != numpy.found.split(".")[0]:
        found = f"{version} was built on NumPy {their_numpy}, and cannot load NumPy {numpy.found}"
        remedy = f"{sys.executable} -m pip install numpy=={their_numpy}"
    elif works:
        return Finding("gnuradio", "GNU Radio", answer.split()[-2])
    elif installed:
        found = f"{version} is installed for {theirs}, but this is another Python"
        remedy = (
            f"in the checkout: {theirs} -m venv --system-site-packages venv && venv/bin/pip "
            f"install . numpy=={their_numpy}"
        )
    else:
        found = f"not usable, so neither are the blocks and gr_dbp run ({answer})"
        venv = "" if in_conda() else ", and then use a venv made with --system-site-packages"
        remedy = install_command("gnuradio") + venv
    return Finding("gnuradio", "GNU Radio", found, remedy, ok=False)


def _grc() -> Finding:
    python = grc_paths.gnuradio_python()
    if python is None:
        return Finding("grc", "GRC", "not installed", install_command("gnuradio"), ok=False)
    if harmful := grc_paths.harmful_import_paths():
        found = f"{harmful[0]} gives conda's packages to the system's Python"
        return Finding("grc", "GRC", found, f"{sys.argv[0]} setup-grc", ok=False)
    asked, folders = probe(python, grc_paths.PRINT_BLOCK_FOLDERS)
    sees = asked and any(grc_paths.holds_blocks(folder) for folder in folders.splitlines())
    imports = probe(python, "from gnuradio import dbp; dbp.cell")[0]
    if sees and imports:
        return Finding("grc", "GRC", "sees the blocks")
    found = "cannot import gnuradio.dbp" if sees else "does not see the blocks"
    return Finding("grc", "GRC", found, f"{sys.argv[0]} setup-grc", ok=False)


def _mpi() -> Finding:
    code = (
        "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; "
        "print(MPI.Get_library_version().split(',')[0], 'with mpi4py', mpi4py.__version__)"
    )
    ok, found = probe(sys.executable, code)
    if ok and shutil.which("mpirun"):
        return Finding("mpi", "MPI", found)
    found = "no mpirun" if ok else "not installed, and needed only for --transport mpi"
    return Finding("mpi", "MPI", found, install_command("mpi4py openmpi"), ok=False)


def _kernels() -> list[Finding]:
    try:
        from ..bindings import _native
        from . import gpu_findings
    except (ImportError, AttributeError) as error:
        remedy = f"{install_command('libhwy')}, and build again with this Python"
        return [Finding("instruction_set", "Kernels", f"do not load: {error}", remedy, ok=False)]
    sets = f"{_native.instruction_set()} (usable: {', '.join(_native.instruction_sets())})"
    found = [
        Finding("instruction_set", "Instruction set", sets),
        Finding("threads", "Threads", str(_native.threads())),
    ]
    return [*found, gpu_findings.gpu(), gpu_findings.cuda_libraries()]
