"""The station's uplink."""

import json
import sys

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.model.frame import to_samples
from gnuradio.dbp.model.uplink_settings import TWINS
from support.commands import GR_DBP, MPIRUN, ROOT, link, needs_mpi, run
from support.reference import error, gaussian, heard
from support.stations import inputs, run_station, rx_time

FRAMES = 7


def frame_of(group=1, backend="auto", **options):
    cell = dbp.cell(3, 12, [5, 3, 4], 50, 2, group=group, backend=backend)
    return dbp.tdd_frame(cell, "802.11", uplink_symbols=3, **options)


def on_the_air(frame):
    """The samples of frames without noise, each frame's channel, and what the antennas heard."""
    h, pilots = gaussian(0, FRAMES, 3, 12, 50), frame.layout.pilots.sent()
    y = np.array([heard(own, gaussian(n, 3, 3, 50)) for n, own in enumerate(h)])
    samples = np.zeros((12, FRAMES, frame.length), np.complex64)
    for n in range(FRAMES):
        both = np.concatenate([heard(h[n], np.broadcast_to(pilots, (3, 3, 50))), y[n]])
        samples[:, n, : frame.layout.uplink_end] = to_samples(frame, both.swapaxes(0, 1))
    return samples.reshape(12, -1), h, y


@pytest.mark.parametrize(
    ("method", "group", "backend"),
    [*((method, group, "auto") for method in TWINS for group in (1, 4)), ("pd-wf", 3, "numpy")],
)
def test_both_directions_are_those_of_the_functions(method, group, backend):
    frame = frame_of(group, backend)
    (samples, h, y), symbols = on_the_air(frame), inputs(frame, FRAMES)[1]
    found = run_station(frame, samples, symbols, method=method, noise_var=0.1)
    options = {"group": group, "error_var": 0.1 / (3 * group)}
    expected = [
        dbp.equalize(*each, TWINS[method], [5, 3, 4], 0.1, **options)
        for each in zip(h, y, strict=True)
    ]
    assert error(found.estimates, [each.s for each in expected]) < 1e-4
    assert error(found.sinr, [each.sinr for each in expected]) < 1e-3
    plain = dbp.tdd_frame(frame.cell, "802.11", length=frame.length)
    alone = run_station(plain, samples, symbols, method=method, noise_var=0.1)
    assert error(found.samples, alone.samples) < 1e-4


@pytest.mark.parametrize("backend", ["native", "numpy"])
def test_sc16_gives_what_floats_give_but_for_its_rounding(backend):
    frame = frame_of(backend=backend)
    samples, symbols = inputs(frame, FRAMES)
    parts = np.int16(4000 * samples.view(np.float32))
    options = {"noise_var": 0.1, "gain": 8}
    floats = run_station(frame, np.float32(parts / 32767).view(np.complex64), symbols, **options)
    found = run_station(frame, parts.view(np.int32), symbols, sample_format="sc16", **options)
    off = np.int32(found.samples).view(np.int16) - 32767 * floats.samples.view(float)
    assert abs(off).max() < 0.6 and found.tags == floats.tags
    assert error(found.estimates, floats.estimates) < 1e-5


def test_an_unknown_sample_format_is_refused():
    with pytest.raises(ValueError, match=r"sc8.*fc32.*sc16"):
        dbp.station(frame_of(), sample_format="sc8")


@pytest.mark.parametrize(("group", "calls"), [(1, {"duplex_kernel"}), (2, {"grouped_kernel"})])
def test_one_gram_matrix_serves_both_directions(group, calls, monkeypatch):
    frame, seen = frame_of(group), []
    for name in ("gram", "wiener_kernel", "equalize_kernel", "duplex_kernel", "grouped_kernel"):
        real = getattr(NativeBackend, name)
        monkeypatch.setattr(NativeBackend, name, lambda *a, n=name, f=real: seen.append(n) or f(*a))
    run_station(frame, *inputs(frame, 1), noise_var=0.1)
    assert seen == list(calls)


def test_a_lost_frame_is_a_dropped_slot_and_a_late_one_is_still_received():
    frame = frame_of(sample_rate=1e10, lead=0)
    samples, symbols = on_the_air(frame)[0], inputs(frame, FRAMES)[1]
    whole = run_station(frame, samples, symbols, noise_var=0.1)
    cut = 2 * frame.length + frame.layout.uplink_end - 1  # the last sample of the data
    tags = {port: [rx_time(frame, 0, 0), rx_time(frame, cut, cut + 1)] for port in range(12)}
    with pytest.warns(RuntimeWarning, match="late"):
        found = run_station(
            frame, np.delete(samples, cut, 1), symbols, tags, noise_var=0.1, drop_late=True
        )
    assert (found.block.late(), found.block.lost(), found.gaps) == (FRAMES - 1, 1, [(2 * 3, 2)])
    whole.estimates[2] = 0
    assert error(found.estimates, whole.estimates) < 1e-4


STRICT = "--direction uplink --radio strict --users 2 --antennas 16 --subcarriers 72 --slots 60"


@pytest.mark.parametrize("method", ["pd-mmse", "fd-mmse"])
def test_on_strict_radios_the_sinr_predicts_the_error(method):
    found = link(STRICT, "--overflow 50 --method", method)
    assert found["evm_db"] == pytest.approx(found["predicted_evm_db"], abs=0.3)
    # Twice the noise of 0.02, over the antennas that the users leave: 14, or 12 in two clusters
    assert found["evm_db"] == pytest.approx(10 * np.log10(0.04 / 13), abs=1.5)
    assert (found["slots"], found["dropped_slots"]) == (59, 1)


@needs_mpi
@pytest.mark.parametrize("method", ["pd-mmse", "fd-mmse"])
def test_ranks_receive_what_one_process_does(method):
    done = run(MPIRUN, "-n 2", GR_DBP, "run --json --transport mpi", STRICT, "--method", method)
    expected = link(STRICT, "--method", method)["evm_db"]
    assert json.loads(done.stdout)["evm_db"] == pytest.approx(expected, abs=0.2)


@needs_mpi
@pytest.mark.parametrize(("method", "size"), [("pd-wf", 3_456_000), ("fd-wf", 1_286_400)])
def test_a_links_bytes_do_not_grow_with_the_antennas(method, size):
    code = f"""
from support.stations import *
network = dbp.network()
for antennas in (32, 64):
    frame = dbp.tdd_frame(dbp.cell(16, antennas, 2, beta="known"), uplink_symbols=7)
    symbols = np.full((1, 7, 16, 1200), (1 + 1j) / 42**0.5)
    samples = gaussian(0, antennas // 2, frame.length)
    engine = run_station(frame, samples, symbols, method="{method}", network=network).block.engine
    if network.rank:
        print(engine.fronthaul.data.traffic.bytes)
"""
    done = run(MPIRUN, "-n 2", [sys.executable, "-c", code], cwd=ROOT / "tests")
    assert done.stdout.split() == [str(size)] * 2
