"""Absurd sizes, full disks, and names that are not UTF-8."""

import json
import os
import shlex
import sys

import numpy as np
import pytest
from gnuradio import dbp
from support.commands import GR_DBP, ROOT, free_ports, run

SMALL = "--users 2 --antennas 4 --subcarriers 72"
HUGE = np.broadcast_to(np.ones(1, "F"), (10**6, 16, 64, 1000))
# What each writes over
WRITERS = {
    "x.npz": f"run {SMALL} --slots 2 --output",
    "x.mat": f"run {SMALL} --slots 2 --output",
    "x.csv": "ber --users 2 --methods zf --snr 0 --max-bits 1 --output",
    "x.png": "ber --users 2 --methods zf --snr 0 --max-bits 1 --plot",
}
RECORD = """
import sys
from gnuradio import blocks, dbp, gr
top = gr.top_block()
top.connect(blocks.null_source(8), blocks.head(8, 100_000), dbp.sigmf_sink(sys.argv[1], 1, 1e6))
try:
    top.run()
except OSError as error:
    sys.exit(str(error))
"""


def frames():
    options = {"beacon": True, "uplink_symbols": 7}
    grid = {"fft_size": 1 << 20, "prefix": 100, "sample_rate": 1e9}
    return {
        "wide": dbp.tdd_frame(dbp.cell(2, 8, 2, 10**6, symbols=60_000), **grid, **options),
        "long": dbp.tdd_frame(dbp.cell(2, 8, 2, 72), length=1 << 31, **options),
        "large": dbp.tdd_frame(dbp.cell(1000, 60_000), **options),
    }


@pytest.mark.parametrize(
    "make",
    [
        lambda: dbp.station(frames()["large"]),
        lambda: dbp.station(frames()["long"]),
        lambda: dbp.user(frames()["wide"], 0),
        lambda: dbp.packet_encoder(frames()["wide"]),
        lambda: dbp.packet_decoder(frames()["wide"], link="adaptive"),
        lambda: dbp.ber_sweep(["wf"], [0], channel=HUGE),
    ],
)
def test_an_absurd_size_is_refused_with_the_memory_that_it_needs(make):
    with pytest.raises(ValueError, match=r"needs about [\d,.]+ GB of memory"):
        make()


def test_too_many_snrs_are_refused_before_they_are_listed():
    with pytest.raises(ValueError, match="at most 100,000"):
        dbp.ber_sweep(["wf"], (0 for _ in range(10**11)))


def on_a_full_disk(folder, name, *command):
    """Gives its standard error, and the files on that disk with their contents."""
    if os.geteuid() or run("unshare --mount true", status=None).returncode:
        pytest.skip("a small disk needs root and a mount namespace")
    script = (
        f"mount -t tmpfs -o size=8k none {folder}; cd {folder}; echo old > {name}; "
        f"head -c 4096 /dev/zero > full; {shlex.join(command)} > /dev/null || echo $?; "
        "rm full; grep -a -H old * .[!.]* 2> /dev/null || true; ls -A"
    )
    done = run("unshare --mount sh -ec", [script])
    return done.stderr, done.stdout.split()


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_gives_one_line_and_leaves_the_old_file_whole(name, tmp_path):
    said, found = on_a_full_disk(tmp_path, name, *GR_DBP, *WRITERS[name].split(), name)
    assert said == f"gr_dbp: cannot write {tmp_path / name}: No space left on device\n"
    assert found == ["1", f"{name}:old", name]


def test_a_full_disk_leaves_an_earlier_recording_whole(tmp_path):
    said, found = on_a_full_disk(tmp_path, "r.sigmf-data", sys.executable, "-c", RECORD, "r")
    assert said.endswith("cannot write r.sigmf-data: No space left on device\n")
    assert found[:2] == ["1", "r.sigmf-data:old"]


def test_names_need_not_be_utf_8(tmp_path):
    (folder := tmp_path / os.fsdecode(b"Kan\xe4le")).mkdir()
    np.save(channel := folder / os.fsdecode(b"gr\xfcn.npy"), np.eye(4))
    strict = {"env": os.environ | {"PYTHONIOENCODING": "utf-8:strict"}}
    given = "--users 2 --axes user,antenna"
    assert "4 users" in run(GR_DBP, "info", channel, given, **strict).stdout
    outputs = (
        "--output",
        folder / "t.csv",
        "--plot",
        folder / "t.svg",
        "--rate-plot",
        folder / "r.png",
    )
    for more in ("", "--resume"):
        run(GR_DBP, "ber --snr 0 --max-bits 1 --channel", channel, given, *outputs, more, **strict)
    run(GR_DBP, "run --slots 1 --channel", channel, given, "--output", folder / "x.mat", **strict)
    run([sys.executable, "-c", RECORD], folder / "r")
    dbp.sigmf_source(str(folder / "r"), 1)
    (site := folder / "s.toml").write_text((ROOT / "examples/sites/emulated.toml").read_text())
    site.write_text(site.read_text().replace("port = 52001", f"port = {free_ports(4)}"))
    files = "--status", folder / "status", "--record-csi", folder / "h.h5"
    run(GR_DBP, "station --seconds 0.1", site, *files, **strict)
    assert json.loads((folder / "status").read_text().splitlines()[-1])["version"] == 1
