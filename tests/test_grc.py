"""The GRC blocks and the examples, compiled by grcc and run as users run them."""

import os
import re
import runpy
import shutil
import signal
import socket
import sys

import numpy as np
import pytest
from gnuradio import dbp
from support.commands import (
    MPIRUN,
    ROOT,
    grcc,
    is_streaming,
    link,
    needs_mpi,
    printed_ber,
    run,
    started,
    wait_until,
)

EXAMPLES, PYTHON = ROOT / "examples", [sys.executable]
RELEASED = ROOT / "tests" / "released"  # the examples as they were, where they have changed
THEIR_LINK = "--users 8 --antennas 64 --subcarriers 300 --snr 12 --slots 4"


def test_block_files_are_up_to_date_and_cover_every_block():
    files = runpy.run_path(ROOT / "scripts" / "make_grc.py")["block_files"]()
    assert {path.name: path.read_text("utf-8") for path in (ROOT / "grc").iterdir()} == files
    blocks = {
        name for name in dbp.__all__ if name.islower() and isinstance(getattr(dbp, name), type)
    }
    assert blocks - {"slot_block"} == {
        name.split("dbp_")[1].removesuffix(".block.yml") for name in files
    }


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pd_wf", "--clusters 2"),
        ("../tests/released/1.0.0/pd_wf", "--clusters 4"),
        ("pd_clusters", "--clusters 8"),
        ("own_block", "--method zf --csi perfect"),
        ("fd_wf", "--clusters 4 --method fd-wf"),
        ("mrt", "--clusters 4 --method mrt --modulation qpsk"),
        ("admm", "--method admm"),
        ("pd_uplink", "--clusters 2 --direction uplink --csi perfect"),
        ("fd_uplink", "--clusters 2 --direction uplink --csi perfect --method fd-mmse"),
        pytest.param("pd_wf_mpi", "--clusters 3", marks=needs_mpi),
        pytest.param("fd_wf_mpi", "--clusters 3 --method fd-wf", marks=needs_mpi),
    ],
)
def test_an_example_has_the_ber_of_the_same_link(name, options, tmp_path):
    launcher = [*MPIRUN, "-n", "3"] * name.endswith("mpi")
    done = run(launcher, PYTHON, grcc(EXAMPLES / f"{name}.grc", tmp_path), "--snr 12 --slots 4")
    expected = link(THEIR_LINK, options)["ber"]
    assert 1e-4 < expected < 0.1
    assert printed_ber(done.stdout) == (pytest.approx(expected, rel=0.01), 4)


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*/*.grc")), ids=lambda path: path.stem)
def test_a_released_flowgraph_compiles(path, tmp_path):
    compile(grcc(path, tmp_path).read_text(), path.name, "exec")


def test_an_assert_stops_a_wrong_cluster(tmp_path):
    wrong = tmp_path / "pd_wf.grc"
    wrong.write_text((EXAMPLES / "pd_wf.grc").read_text().replace("cluster: '1'", "cluster: '2'"))
    with pytest.raises(AssertionError, match="Assertion"):
        grcc(wrong, tmp_path)


@pytest.mark.parametrize("ending", ["run", "prompt"])
def test_a_failing_block_ends_a_generated_script(ending, tmp_path):
    flowgraph = tmp_path / "pd_wf.grc"
    flowgraph.write_text(
        (EXAMPLES / "pd_wf.grc").read_text().replace("run_options: run", f"run_options: {ending}")
    )
    code = (
        "import pd_wf; pd_wf.dbp.whitener.process = lambda *_: 1 / 0; "
        "from pd_wf import main; main()"
    )
    with started(PYTHON, "-c", [code], cwd=grcc(flowgraph, tmp_path).parent) as process:
        assert process.wait(60) == 1
        assert "ZeroDivisionError" in process.stderr.read()


def test_ctrl_c_ends_a_generated_script(tmp_path):
    with started(PYTHON, grcc(EXAMPLES / "fd_wf.grc", tmp_path), "--slots 0") as process:
        wait_until(lambda: is_streaming(process.pid))
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0


def run_in_a_window(code, example, folder):
    if not shutil.which("xvfb-run"):
        pytest.skip("there is no xvfb-run")
    grcc(EXAMPLES / f"{example}.grc", folder)
    environment = os.environ | {"QT_QPA_PLATFORM": "xcb"}
    return run("xvfb-run -a", PYTHON, "-c", [code], cwd=folder, env=environment)


def test_the_first_flowgraph_shows_the_error_rate_that_its_page_gives(tmp_path):
    code = (
        "from first import *\n"
        "def watched():\n"
        "    top = first()\n"
        "    def look():\n"
        "        if top.dbp_error_meter_0.counters.slots > 2000 and top.ber > 0:\n"
        "            timer.stop(), print(*(each.text() for each in top.findChildren(Qt.QLabel)))\n"
        "            top.close()\n"
        "    timer = Qt.QTimer(top, timeout=look)\n"
        "    timer.start(200)\n"
        "    return top\n"
        "main(watched)"
    )
    (shown,) = re.findall(
        r"Bit error rate[: ]+(\S+)", run_in_a_window(code, "first", tmp_path).stdout
    )
    (promised,) = re.findall(
        r"settles near (\S+),", (ROOT / "docs/tutorials/first-flowgraph.md").read_text("utf-8")
    )
    assert float(shown) == pytest.approx(float(promised), rel=0.1)


def test_the_qt_example_follows_its_controls(tmp_path):
    code = (
        "import time; from live_link import *\n"
        "application, top = Qt.QApplication([]), live_link()\n"
        "top.start()\n"
        "for method, snr in ('pd-wf', 10), ('pd-wf', 30), ('mrt', 30):\n"
        "    top.set_method(method), top.set_snr(snr)\n"
        "    goal = top.meter.counters.slots + 200\n"
        "    while top.meter.counters.slots < goal: application.processEvents(), time.sleep(0.02)\n"
        "    print(top.meter.recent_evm_db())\n"
        "print(top.report.text())\n"
        "top.stop(), top.wait()"
    )
    done = run_in_a_window(code, "live_link", tmp_path)
    noisy, clean, mrt = map(float, done.stdout.split()[:3])
    assert clean == pytest.approx(noisy - 20, abs=2) and mrt > noisy
    assert re.findall(r"(\d) .*DEAD", done.stdout) == ["5"] and "latency: 57" in done.stdout


def test_an_example_shows_each_users_sinr(tmp_path):
    code = (
        "import time; from watch_users import *\n"
        "application, top = Qt.QApplication([]), watch_users()\n"
        "top.start()\n"
        "if 'flowgraph_started' in vars(top): top.flowgraph_started.set()\n"  # as its main does
        "while 'nan' in top.sinr0 + top.sinr1: application.processEvents(), time.sleep(0.02)\n"
        "print(top.sinr0, top.sinr1)\n"
        "top.stop(), top.wait()"
    )
    shown = re.findall(r"(\S+) dB", run_in_a_window(code, "watch_users", tmp_path).stdout)
    assert len(shown) == 2 and all(12 < float(each) < 40 for each in shown)


def test_the_radio_behind_zeromq(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as other,
    ):
        up, down = (f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in (one, other))
    radio, station = (grcc(EXAMPLES / f"zmq_{name}.grc", tmp_path) for name in ("radio", "station"))
    addresses = f"--uplink {up} --downlink {down}"
    with started(PYTHON, radio, addresses, "--slots 40", cwd=tmp_path) as air:
        wait_until((tmp_path / "chains.npz").exists)
        with started(PYTHON, station, addresses, cwd=tmp_path):
            ber, slots = printed_ber(air.stdout.readline())
    assert slots == 40 and ber < 1e-3


def test_the_argos_capture(shared):
    example = runpy.run_path(EXAMPLES / "argos_replay.py")
    capture = shared / "channels" / "argos_8x6.hdf5"
    samples = example["read_samples"](capture)
    channel, noise_var = example["estimate"](samples)
    assert channel.shape == (20, 6, 8, 52)
    assert channel[0, 0, 0, 0] == pytest.approx(0.0236841 + 0.0073584j, abs=2e-7)
    silence = samples.reshape(8, 20, 7, 224)[:, :, 6, 47:175]
    assert 0.5 < noise_var / (np.var(silence) * 64 * 64 / 52) < 2
    lines = run(PYTHON, EXAMPLES / "argos_replay.py", capture).stdout.splitlines()[2:]
    assert lines[0].endswith("absent")
    printed = np.array([float(line.split()[-2]) for line in lines[1:]])
    served_too = example["sinr_db"](channel, noise_var)[1:]
    assert (served_too > 0).all() and (printed > served_too).all()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.grc")), ids=lambda path: path.stem)
def test_an_examples_blocks_begin_within_a_screen(path):
    corners = np.array(re.findall(r"coordinate: \[([\d.]+), ([\d.]+)\]", path.read_text()), float)
    assert (corners.max(0) <= [1550, 840]).all()
