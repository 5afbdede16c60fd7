import gc

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.experiments.benchmark.station_rig import StationRig
from gnuradio.dbp.model.frame import to_samples
from support.commands import wait_until
from support.flowgraphs import feed, source, tag
from support.reference import METHODS, error, gaussian
from support.stations import inputs, run_separately, run_station, rx_time


def frame_of(cell=(), **options):
    dimensions = {"users": 3, "antennas": 9, "clusters": [4, 2, 3], "subcarriers": 50, "symbols": 2}
    return dbp.tdd_frame(dbp.cell(**dimensions | dict(cell)), "802.11", **options)


FRAME = frame_of()
SAMPLES, SYMBOLS = inputs(FRAME, 12)


def bursts(result):
    return result.samples.reshape(9, -1, FRAME.layout.burst_length)


@pytest.fixture(scope="module")
def clean():
    return run_station(FRAME, SAMPLES, SYMBOLS, noise_var=0.1)


@pytest.mark.parametrize(
    ("cell", "frame", "options"),
    [
        *(({}, {}, {"method": method}) for method in METHODS),
        *(({"group": 4}, {}, {"method": method}) for method in METHODS),
        ({"backend": "numpy", "group": 3}, {"repeats": 2}, {}),
        ({"slots_per_call": 1}, {"pilots": "turns", "repeats": 2, "scramble": False}, {}),
        ({"group": 3}, {"pilots": "comb", "repeats": 2}, {}),
        (
            {},
            {"pilots": "comb", "comb_symbols": 2},
            {"calibration": dbp.Calibration(gaussian(5, 9, 50))},
        ),
        ({"group": 7}, {}, {"cluster_limit": 0.2, "antenna_limit": 0.09}),
        ({"group": 7}, {}, {"method": "fd-wf", "weighting": "gain-share", "shares": "gains"}),
        (
            {},
            {"start_time": 5.25, "lead": 2, "guard": 3},
            {"gain": 3, "power": 2, "error_var": 0.1},
        ),
        ({}, {"pilot_starts": [300, 7, 100], "length": 700}, {}),
        ({"group": 2}, {}, {"calibration": dbp.Calibration(gaussian(5, 9, 50))}),
    ],
)
def test_it_gives_what_the_separate_blocks_give(cell, frame, options):
    frame = frame_of(cell, **frame)
    given = frame, *inputs(frame, 12)
    found, expected = (
        run(*given, noise_var=0.1, **options) for run in (run_station, run_separately)
    )
    assert found.block.sent() == 12 and not found.block.counters.blanked
    assert error(found.samples, expected.samples) < 1e-5
    none = [[], [], []]
    assert found.tags == [expected.tags[0] if port in (0, 4, 6) else none for port in range(9)]


def with_gap(first, lost, jump=0, ports=(4, 5)):
    """The samples and tags of radios that lose some samples, and whose time may jump as well."""
    samples = [
        np.delete(each, np.s_[first : first + lost]) if port in ports else each
        for port, each in enumerate(SAMPLES)
    ]
    tags = [rx_time(FRAME, 0, 0)] * bool(first) + [rx_time(FRAME, first, first + lost + jump)]
    return samples, SYMBOLS, dict.fromkeys(ports, tags)


@pytest.mark.parametrize(
    ("first", "lost", "frames"),
    [(0, 30, [0]), (700, 1, [1]), (850, 100, []), (850, 1000, [2, 3])],
)
def test_a_frame_that_one_cluster_lost_is_sent_by_none(clean, first, lost, frames):
    found = run_station(FRAME, *with_gap(first, lost), noise_var=0.1)
    assert (found.block.lost(), found.block.sent()) == (len(frames), 12 - len(frames))
    assert error(bursts(found), np.delete(bursts(clean), frames, 1)) < 1e-5
    times = [time for index, (_, time) in enumerate(clean.tags[0][0]) if index not in frames]
    assert all([time for _, time in found.tags[port][0]] == times for port in (0, 4, 6))


def test_a_gap_of_an_hour_takes_one_slot_of_symbols():
    frames = round(3600 / FRAME.duration)
    given = with_gap(4 * FRAME.length, FRAME.length, frames * FRAME.length, range(9))
    found, short = (
        run_station(FRAME, *each, noise_var=0.1)
        for each in (given, with_gap(4 * FRAME.length, FRAME.length))
    )
    assert (found.block.lost(), found.block.sent()) == (frames + 1, 11)
    assert error(found.samples, short.samples) < 1e-5
    assert found.tags[0][0][4][1][0] == 3600


def test_radios_whose_time_is_far_from_zero_lose_nothing(clean):
    first = 1_700_000_000 * 20_000_000 // FRAME.length
    tags = {port: [rx_time(FRAME, 0, first * FRAME.length)] for port in range(9)}
    found = run_station(FRAME, SAMPLES, SYMBOLS, tags, noise_var=0.1)
    assert found.block.lost() == 0 and error(found.samples, clean.samples) < 1e-5
    seconds, fraction = found.tags[0][0][0][1]
    sample = (first + FRAME.lead) * FRAME.length + FRAME.layout.burst_start
    assert (seconds, round(fraction * 20e6)) == divmod(sample, 20_000_000)


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ([tag(0, "rx_rate", 1e6)], "runs at 1000000 S/s.*master_clock_rate"),
        ([rx_time(FRAME, 0, 0), rx_time(FRAME, 900, 500)], "clock went back"),
    ],
)
def test_a_radio_that_cannot_be_followed_is_an_error(tags, message):
    with pytest.raises(ValueError, match=message):
        run_station(FRAME, SAMPLES, SYMBOLS, {4: tags})


@pytest.mark.parametrize("level", [1e-4, 0.2])
def test_noise_and_level_are_measured(level):
    cell = dbp.cell(4, 8, 2, 300, 2)
    frame, noise_var = dbp.tdd_frame(cell), 0.3
    pilots = np.einsum("pu,ubn->bpn", np.fft.fft(np.eye(4)), gaussian(2, 4, 8, 300))
    samples = np.sqrt(noise_var) * gaussian(3, 8, frame.length)
    samples[:, : 4 * 548] += to_samples(frame, pilots)
    symbols = inputs(frame, 1)[1]
    found = run_station(frame, level * samples, symbols, error_var=0.1).samples
    right, wrong = (
        run_station(frame, samples, symbols, noise_var=each, error_var=0.1).samples
        for each in (noise_var, 2 * noise_var)
    )
    assert error(found, right) < 0.1 * error(wrong, right)


def test_clipped_frames_are_counted():
    symbols = SYMBOLS.copy()
    symbols[[3, 7]] *= 30
    with pytest.warns(RuntimeWarning, match="clipping"):
        found = run_station(FRAME, SAMPLES, symbols)
    assert found.block.clipped() == 2 and abs(found.samples).max() <= 1


@pytest.mark.parametrize(("lead", "late"), [(0, 12), (100_000, 0)])
def test_a_late_frame_is_sent_by_no_cluster(lead, late, recwarn):
    frame = frame_of(sample_rate=1e5 if lead else 1e10, lead=lead)
    found = run_station(frame, SAMPLES, SYMBOLS, {6: [rx_time(frame, 0, 0)]}, drop_late=True)
    assert (found.block.late(), found.block.sent()) == (late, 12 - late)
    assert found.samples.size == 9 * (12 - late) * frame.layout.burst_length
    assert any("late" in str(each.message) for each in recwarn) == bool(late)


@pytest.mark.parametrize(("seconds", "most"), [(0.7e-3, 6), (2e-3, 4)])
def test_a_call_takes_the_frames_that_are_ready_up_to_four_milliseconds_or_frames(seconds, most):
    frame = frame_of(sample_rate=FRAME.length / seconds)
    with StationRig(frame, "pd-wf") as rig:
        precoder, calls = rig.station.engine.pipeline.precoder, []
        precoder.report = lambda _, __, sent: calls.append(len(sent))
        rig.run(1)  # returns only if a single frame is answered
        rig.run(300)
    assert calls[0] == 1 and max(calls) == most


def test_counters_and_settings_are_live():
    top, block = gr.top_block(), dbp.station(FRAME, noise_var=0.1)
    one_frame = (blocks.vector_source_c(each[: FRAME.length].tolist(), True) for each in SAMPLES)
    feed(top, block, *one_frame, source(SYMBOLS[:1], repeat=True))
    for port in range(9):
        top.connect((block, port), blocks.null_sink(8))
    latest = {}
    block.engine.pipeline.precoder.observer = lambda _, x, __: latest.update(x=x.copy())
    top.start()
    try:
        wait_until(block.sent)
        before = latest["x"]
        block.set_method("mrt")
        sent = block.sent()
        wait_until(lambda: block.sent() > sent + 2 * block.engine.batch)
        assert error(latest["x"], before) > 0.1
    finally:
        top.stop()
        top.wait()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dbp.station(FRAME.cell), "must be a dbp.tdd_frame"),
        (lambda: dbp.station(FRAME, network="mpi"), "must be a dbp.network"),
        (lambda: dbp.station(FRAME, "fd-wf", shares=[1, 2]), "2 entries but there are 3"),
        (lambda: dbp.station(FRAME, noise_var=-1), "noise_var is -1"),
        (lambda: dbp.station(frame_of(fft_size=51)), "no FFT bin unused"),
        (
            lambda: gr.top_block().connect(dbp.gram(FRAME.cell, 0), (dbp.station(FRAME), 9)),
            "input 9 of Station takes symbols",
        ),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_flowgraphs_that_are_done_give_their_buffers_back():
    gc.disable()
    try:
        counts = [
            run_station(FRAME, SAMPLES, SYMBOLS) and gr.buffer_ncurrently_allocated()
            for _ in range(4)
        ]
    finally:
        gc.enable()
    assert counts[3] <= counts[1]
