"""The station on strict radios, told nothing of them."""

import json
import sys

import numpy as np
import pmt
import pytest
from gnuradio import dbp
from gnuradio.dbp.engine.pps_check import PpsCheck
from gnuradio.dbp.phy.reciprocity import Refusal, solve
from support.commands import GR_DBP, MPIRUN, ROOT, gr_dbp, link, needs_mpi, run, wait_until
from support.flowgraphs import sink, tags_named
from support.reference import error, gaussian
from support.stations import inputs, run_separately, run_station, rx_time
from support.strict import flawless_evm, frame_of, run_link, running, wire

FRAME = frame_of()
RUN = "--radio strict --users 2 --antennas 9 --clusters 3 --subcarriers 72 --slots 60"


def within_3_db(evm, frame=FRAME, **options):
    return evm.max() < flawless_evm(frame, **options) + 3


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (FRAME, {"snr": 20, "seed": 1}),
        (FRAME, {"snr": 30, "seed": 2, "latency": 0}),
        (FRAME, {"latency": 117}),
        (frame_of(4, 32, 4), {"seed": 3}),
        (frame_of(guard=2, pilots="comb", group=2), {"latency": 160}),
        (frame_of(2, 7, [1, 6], 300, scramble=False, pilots="turns", back_off_db=25), {"snr": 20}),
        (frame_of(subcarriers=52, preset="802.11", guard=5), {"latency": 160}),
        (frame_of(tx_advance=57), {}),
    ],
)
def test_it_starts_from_nothing(frame, options):
    found = run_link(frame, **options)
    status = found.station.status()
    assert sorted(found.errors.evm) == list(range(30)) and not found.users.incomplete()
    assert status["latency"] == found.air.latency and status["problem"] is None
    options.pop("latency", None)
    plain = frame_of() if frame.tx_advance else frame
    assert within_3_db(found.evm, plain, **options)


def test_a_guard_without_room_is_refused_with_the_one_that_is_needed():
    with pytest.raises(ValueError, match=r"latency of 160 samples.*set the frame's guard to 2"):
        run_link(FRAME, latency=160)
    with pytest.raises(ValueError, match="set the frame's guard to 3"):
        dbp.station(frame_of(subcarriers=52, preset="802.11"), calibration="auto")


def test_it_calibrates_again_while_the_oscillators_drift():
    frame = frame_of(sample_rate=192e3)  # at which 400 frames take three seconds
    found = run_link(frame, slots=400, drift=1, latency=57)
    assert len(found.evm) == 400 and within_3_db(found.evm, frame)
    assert found.station.status()["calibration_age_s"] < 1
    assert found.sinks[0].counters.slots - 400 >= 5


@pytest.mark.parametrize(("frame", "lost"), [(12, 700.4), (70, 700.4), (70, 30_000.7)])
def test_it_goes_on_after_an_overflow_off_the_grid(frame, lost):
    gap = {1: {"overflows": [(frame * FRAME.length + 100, lost)]}}
    found = run_link(FRAME, slots=80, sources=gap)
    frames = 1 + int(lost + 100) // FRAME.length
    assert found.station.lost() == frames and not found.users.incomplete()
    assert len(found.evm) == 80 - frames * (frame > 12) and within_3_db(found.evm)


def test_a_gap_of_an_hour_on_all_radios():
    gap = {"overflows": [(60 * FRAME.length, 3600 * 1.92e6 + 0.3)]}
    found = run_link(FRAME, slots=60, sources={0: gap, 1: gap}, drift=0)
    assert len(found.evm) == 59 and within_3_db(found.evm)


def test_a_retune_stops_the_data_until_it_has_calibrated_again():
    found = wire(FRAME, slots=0)
    with running(found):
        wait_until(lambda: len(found.errors.evm) > 5)
        found.sources[1].retune(2.4e9)
        goal = found.station.sent() + 40
        wait_until(lambda: len(found.errors.evm) > goal)
    evm = np.array(list(found.errors.evm.values()))
    # Only the bursts that were already on their way are spoilt.
    assert 0 < (evm > flawless_evm(FRAME) + 3).sum() <= FRAME.lead + 1


def test_a_message_has_it_calibrate_again():
    found = wire(frame_of(sample_rate=1.92e7, guard=3), slots=0)
    calibrator = found.station.engine.calibrator
    with running(found):
        wait_until(found.station.sent)
        first = calibrator.measured_at
        found.station.core.gateway.to_basic_block()._post(pmt.intern("calibrate"), pmt.PMT_T)
        wait_until(lambda: calibrator.measured_at > first)
    assert (calibrator.measured_at - first) * calibrator.sounding.frames < 2000  # it was not due


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (FRAME, {"coupling_db": -60}, "nothing is heard of the sounding of antennas 0 to 3"),
        (
            FRAME,
            {"coupling_db": -28},
            r"at an SNR of \d dB but need 10 dB; raise the radios' gains",
        ),
        (frame_of(clusters=1), {}, "connect a second radio as a second cluster"),
    ],
)
def test_a_weak_sounding_is_refused_with_its_cause_and_no_data_is_sent(frame, options, cause):
    with pytest.warns(RuntimeWarning, match=f"sends no data: .*{cause}"):
        found = run_link(frame, seconds=0.15, **options)  # three attempts
    assert not found.station.sent() and found.station.status()["problem"]


@pytest.mark.parametrize(
    ("clusters", "options"), [(1, {"without": ["deafness"]}), (2, {"coupling_db": 45})]
)
def test_rx2_ports_and_a_sounding_that_clips(clusters, options):
    assert within_3_db(run_link(frame_of(clusters=clusters), **options).evm)


@pytest.mark.parametrize("bursts", [[0], [1], [10, 11]])
def test_what_the_radios_drop_is_counted_and_spoils_no_calibration(bursts):
    with pytest.warns(RuntimeWarning, match="late"):
        found = run_link(FRAME, sinks={0: {"late_bursts": bursts}, 1: {"late_bursts": bursts[1:]}})
    assert found.station.late() == found.station.status()["late_at_radios"] == len(bursts)
    assert (
        (found.evm > flawless_evm(FRAME) + 3).sum() == found.users.incomplete() == len(bursts) - 1
    )


def test_the_status_tells_levels_users_and_dead_antennas():
    with pytest.warns(RuntimeWarning, match=r"antennas \[5\] seem dead"):
        found = run_link(frame_of(antennas=16), snr=20, dead=[5], without=["levels"])
    status = found.station.status()
    assert set(found.statuses[0]) == set(status) and status["dead_antennas"] == [5]
    levels, noise = (np.array(status[f"antenna_{each}_db"]) for each in ("level", "noise"))
    assert np.median(levels) == pytest.approx(-15, abs=2) and levels[5] < noise[5] + 1
    assert np.median(noise) == pytest.approx(-15 - 10 * np.log10(1 + 200 * 72 / 128), abs=1)
    channel = np.fft.fft(found.air.air.medium._paths, 128, 0)[FRAME.layout.bins]
    true_snr = 20 + 10 * np.log10((abs(channel) ** 2).mean((0, 2)))
    assert status["user_snr_db"] == pytest.approx(true_snr, abs=0.5)
    assert status["user_timing"] == pytest.approx([0.9, 0.9], abs=0.6)  # the paths' mean delay
    assert -45 < status["calibration_residual_db"] < -20 and status["sent"] == 30
    assert found.evm.max() < -22


def test_a_rounded_rate_names_the_master_clock():
    with pytest.raises(ValueError, match=r"1923076\.\d+ S/s.*master_clock_rate"):
        run_link(FRAME, master_clock_rate=200e6)


def test_radios_of_different_epochs_are_named():
    with pytest.raises(ValueError, match=r"0\.000 s in cluster 0 and 1\.000 s in cluster 1"):
        run_link(FRAME, epochs=[0, 1])


def test_in_real_time_only_a_lasting_difference_of_the_clocks_counts():
    class Inputs:
        timelines = ()

    class Ranks:
        largest = staticmethod(lambda own: np.maximum(own, [-np.inf, Inputs.other]))

    def compare(*pairs):
        epochs = PpsCheck(FRAME, range(1), Inputs, real_time=True)
        for own, Inputs.other in pairs:
            Inputs.times = lambda own=own: [own]
            epochs.compare_ranks(Ranks)

    compare((3, 4), (3.1, 4.1), (4.2, 4.2))
    with pytest.raises(ValueError, match=r"read 3\.400 s in cluster 0 and 4\.400 s in cluster 1"):
        compare((3, 4), (3.4, 4.4))


def test_the_separate_blocks_follow_tx_advance_and_a_gap_off_the_grid():
    frame = frame_of(clusters=1, tx_advance=40)
    given = frame, *inputs(frame, 4), {port: [rx_time(frame, 0, 0, 0.3)] for port in range(8)}
    found, expected = (each(*given, noise_var=0.1) for each in (run_station, run_separately))
    assert error(found.samples, expected.samples) < 1e-5 and found.tags[0] == expected.tags[0]
    assert not found.samples[:, :41].any() and not found.samples[:, -48:].any()
    start = 8 * frame.length + frame.layout.burst_start - 40 - 41
    assert found.tags[0][0][0][1][1] * 1.92e6 == pytest.approx(start)


def sounded(chains, paths):
    """What the halves hear of each other's DFT rows, for chains[B,tones] and paths[4,4]."""
    rows, (low, high) = np.fft.fft(np.eye(7))[:, :4], np.split(chains, 2)
    heard = (
        np.einsum("mj,ij,jt->mit", rows, paths, high),
        np.einsum("mi,ij,it->mjt", rows, paths, low),
    )
    return np.concatenate(heard, 1) + 0.01 * gaussian(9, 7, 8, chains.shape[1])


def test_chains_with_delays_and_ripple_are_found_through_paths_of_rank_one():
    tones = np.arange(-12, 12.0)
    slopes, ripple = (
        np.linspace(-0.8, 0.8, 8)[:, None],
        1 + 0.1 * gaussian(1, 8, 1) * np.cos(tones / 4),
    )
    chains = np.exp(1j * (slopes * tones + np.arange(8)[:, None])) * ripple
    found = solve(sounded(chains, np.ones((4, 4))), 4, tones, tones).coefficients
    assert error(found / found[0], chains / chains[0]) < 0.01


@pytest.mark.parametrize(
    ("heard", "cause"),
    [
        (np.zeros((7, 8, 9)), "raise the radios' gains"),
        (np.full((7, 8, 9), np.nan), "not finite"),
        (
            np.concatenate(
                [sounded(np.ones((8, 9)), gaussian(n, 4, 4))[:, 4 * n :][:, :4] for n in (0, 1)], 1
            ),
            "one 10 MHz reference",
        ),
    ],
)
def test_a_sounding_that_holds_no_calibration(heard, cause):
    with pytest.raises(Refusal, match=cause):
        solve(heard, 4, np.arange(9.0), np.arange(9.0))


def test_run():
    found, plain = link(RUN, "--overflow 60"), link(RUN, "--no-calibration")
    assert found["evm_db"] < -18 < 0 < plain["evm_db"] and found["radio"]["latency"] == 57
    assert (found["slots"], found["dropped_slots"]) == (59, 1)
    assert "guard to 2" in gr_dbp("run", RUN, "--latency 130", status=2).stderr
    assert "could not calibrate" in gr_dbp("run", RUN, "--snr -20", status=1).stderr


@needs_mpi
@pytest.mark.parametrize(("ranks", "method"), [(2, "pd-wf"), (3, "fd-wf")])
def test_ranks_calibrate_together_and_drop_together(ranks, method):
    options = RUN, "--overflow 60 --method", method
    found = json.loads(
        run(MPIRUN, f"-n {ranks}", GR_DBP, "run --json --transport mpi", *options).stdout
    )
    assert found["evm_db"] == pytest.approx(link(*options)["evm_db"], abs=0.5)
    assert (found["slots"], found["dropped_slots"]) == (59, 1) and found["air_bytes_per_slot"]


@needs_mpi
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("frame_of(), epochs=[0, 1]", "0.000 s in cluster 0 and 1.000 s in cluster 1"),
        ("frame_of(lead=8 + network.rank)", "differ in lead: rank 0 has 8, rank 1 has 9"),
    ],
)
def test_ranks_compare_their_clocks_and_frames(arguments, message):
    code = "from support.strict import *; network = dbp.network(); "
    code += f"run_link({arguments}, network=network)"
    done = run(MPIRUN, "-n 2", [sys.executable, "-c", code], status=None, cwd=ROOT / "tests")
    assert done.returncode and message in done.stderr


@pytest.mark.filterwarnings("ignore:dropping bursts")
@pytest.mark.parametrize(("delay", "reported"), [(0.005, 1), (10, 0)])
def test_every_burst_ends_with_its_tag_and_the_first_may_be_lost(delay, reported):
    link = wire(
        FRAME, slots=5, sinks={0: {"late_bursts": [0]}}, impairments={"report_delay": delay}
    )
    sent = sink(link.top, (link.station, 0), 1)
    link.top.run()
    starts, ends = ([offset for offset, _ in tags_named(sent, key)] for key in ("tx_sob", "tx_eob"))
    assert [0] + [each + 1 for each in ends] == [*starts, len(sent.data())]
    assert len(link.errors.evm) == 5 and max(link.errors.evm.values()) < -20
    assert link.station.status()["late_at_radios"] == reported
