"""Installs the last commit in each way, and runs the earlier releases' programs on it.

Usage: .venv/bin/python scripts/try_release.py [COMMIT...]     It takes about a quarter of an hour.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.commands import MPIRUN, ROOT

RELEASES = "00ed24a", "3ad0887"
SYSTEM_PYTHON = os.path.realpath(sys.executable)
STATION = "run --radio strict --users 2 --antennas 8 --subcarriers 72 --modulation 16qam --snr 25"
# The others never end, or need radios. The tests run them, or compile them.
FLOWGRAPHS = (
    *("pd_wf", "fd_wf", "mrt", "admm", "pd_wf_mpi", "fd_wf_mpi"),
    *("pd_clusters", "own_block", "pd_uplink", "fd_uplink"),
)
TWO_RANKS = shlex.join([*MPIRUN, "-n", "2"])


def shell(command: str, prefix: Path | None = None) -> str:
    """Runs a command with the programs and the GRC blocks of an installation first on the path."""
    environment = dict(os.environ)
    if prefix:
        environment["PATH"] = f"{prefix}/bin{os.pathsep}{environment['PATH']}"
        environment["GRC_BLOCKS_PATH"] = f"{prefix}/share/gnuradio/grc/blocks"
    done = subprocess.run(
        ["sh", "-ec", command], env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"failed: {command}\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


def with_pip(name: str, source: str) -> Path:
    shell(f"{SYSTEM_PYTHON} -m venv --system-site-packages {name}")
    shell(f"{name}/bin/pip install {source} numpy=={np.__version__}")
    return Path(name).resolve()


def installations() -> Iterator[Path]:
    shell(f"git clone --quiet {shlex.quote(str(ROOT))} clone")
    yield with_pip("git-url", f"git+{Path('clone').resolve().as_uri()}")
    shell("git-url/bin/pip wheel --no-deps --wheel-dir wheels ./clone")
    yield with_pip("wheel", "wheels/*.whl")
    prefix = Path("cmake").resolve()
    shell(f"cmake -S clone -B clone/build -DCMAKE_INSTALL_PREFIX={prefix}")
    shell(f"cmake --build clone/build -j {os.cpu_count()}; cmake --install clone/build")
    yield prefix


def try_the_station(prefix: Path) -> None:
    shell(f"seq 3000 > sent; gr_dbp {STATION} --send sent --received inbox", prefix)
    shell("cmp sent inbox/user0/sent; cmp sent inbox/user1/sent; rm -r inbox")
    version = shell("gr_dbp --version", prefix).strip()
    print(f"{prefix.name}: {version} sent a file through the station", flush=True)


def try_flowgraphs(old: Path, new: Path) -> None:
    for name in (each for each in FLOWGRAPHS if Path(f"release/examples/{each}.grc").exists()):
        compiled = f"python {shutil.which('grcc')} -o . release/examples/{name}.grc"
        script = f"{TWO_RANKS * name.endswith('mpi')} python {name}.py --snr 12 --slots 4"
        # The second is the script that the release's own blocks made.
        trials = (f"{compiled}; {script}", old), (script, new), (f"{compiled}; {script}", new)
        rates = [float(re.findall(r"BER (\S+)", shell(*trial))[0]) for trial in trials]
        np.testing.assert_allclose(rates, rates[0], rtol=0.01, err_msg=name)
        print(f"{name}.grc: a BER of {rates[0]:.3g} then and {rates[-1]:.3g} now", flush=True)


def try_programs(new: Path) -> None:
    pages = [Path("release/README.md"), *Path("release/docs").rglob("*.md")]
    manual = "".join(page.read_text("utf-8") for page in pages)
    blocks = re.findall(r"```(python|sh)\n(.*?)```", manual, re.S)
    for language, code in blocks:
        shell(code if language == "sh" else f"python -c {shlex.quote(code)}", new)
    shell("python release/examples/choose_method.py methods.png", new)
    print(f"its manual's {len(blocks)} programs and choose_method.py ran", flush=True)


def try_results(old: Path, new: Path) -> None:
    for options in ("--method pd-wf", "--method fd-wf", "--method admm", "--radio emulated"):
        command = f"gr_dbp run --users 4 --antennas 16 --subcarriers 72 --slots 3 --json {options}"
        then, now = (json.loads(shell(f"{command} --output {p.name}.npz", p)) for p in (old, new))
        if missing := then.keys() - now.keys():
            sys.exit(f"{command} no longer gives {missing}")
        saved, again = np.load(f"{old.name}.npz"), np.load(f"{new.name}.npz")
        for key in set(saved) - {"settings"}:
            np.testing.assert_allclose(again[key], saved[key], atol=1e-4, err_msg=command)
        print(f"run {options}: the same keys and results", flush=True)


def main(*releases: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        prefixes = list(installations())
        shell("rm -rf clone")
        for prefix in prefixes:
            try_the_station(prefix)
        for release in releases or RELEASES:
            archive = f"git -C {shlex.quote(str(ROOT))} archive --prefix release/ {release}"
            shell(f"rm -rf release; {archive} | tar x")
            old, new = with_pip(f"released-{release}", "./release"), prefixes[0]
            print("The programs of", shell("gr_dbp --version", old).strip(), flush=True)
            try_flowgraphs(old, new)
            try_programs(new)
            try_results(old, new)


if __name__ == "__main__":
    main(*sys.argv[1:])
