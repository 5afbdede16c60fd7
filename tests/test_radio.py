"""OFDM, frame timing, calibration and the DAC's range."""

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.model.frame import to_samples
from support.commands import link
from support.flowgraphs import collected, feed, sink, tag, tags_named
from support.reference import error, gaussian
from support.stations import rx_time

CELL = dbp.cell(users=2, antennas=2, clusters=1, subcarriers=52, symbols=3)
PILOTS = gaussian(0, 6, 2, 2, 52)
TESTBED = (
    "--users 4 --antennas 32 --clusters 2 --subcarriers 72 --modulation 16qam --snr 20 --slots 40"
)


def frames(frame):
    samples = [to_samples(frame, slot.swapaxes(0, 1)) for slot in PILOTS]
    return np.hstack(
        [np.pad(each, ((0, 0), (0, frame.length - each.shape[1]))) for each in samples]
    )


def demodulate(frame, samples, tags=()):
    top, block = gr.top_block(), dbp.ofdm_demodulator(frame, 0)
    end = sink(
        top,
        feed(
            top,
            block,
            *(blocks.vector_source_c(each.tolist(), tags=list(tags)) for each in samples),
        ),
        52,
    )
    top.run()
    return collected(end, 2, 2, 52), [offset // 4 for offset, _ in tags_named(end, "dbp_gap")]


def modulate(frame, x, **options):
    top = gr.top_block()
    block = feed(top, dbp.ofdm_modulator(frame, 0, **options), x)
    ends = [sink(top, (block, port), 1) for port in range(2)]
    top.run()
    return block, np.array([end.data() for end in ends]), ends[0]


def test_the_emulated_link_needs_calibration_and_then_matches_the_plain_one():
    plain, calibrated, raw = (
        link(TESTBED, each)
        for each in ("", "--radio emulated", "--radio emulated --no-calibration")
    )
    assert calibrated["evm_db"] == pytest.approx(plain["evm_db"], abs=1.5)
    assert raw["evm_db"] > calibrated["evm_db"] + 10
    assert 8 < calibrated["radio"]["papr_db"] < 16
    assert calibrated["radio"]["hottest_antenna_dbfs"] == pytest.approx(-15, abs=3)


@pytest.mark.parametrize("method", ["pd-wf", "fd-wf", "wf", "mrt", "admm"])
def test_the_link_is_back_within_two_frames_of_an_overflow(method, tmp_path):
    options = (TESTBED, "--slots 12 --radio emulated --method", method, "--output")
    link(*options, tmp_path / "clean.npz")
    assert link(*options, tmp_path / "hit.npz", "--overflow 4")["dropped_slots"] == 1
    clean, hit = (np.load(tmp_path / f"{name}.npz") for name in ("clean", "hit"))
    assert hit["slots"].tolist() == [0, 1, 2, 3, *range(5, 12)]
    assert error(hit["x"], clean["x"][hit["slots"]]) < 1e-6


@pytest.mark.parametrize(
    ("preset", "size", "used", "rate"),
    [
        ("lte1.4", 128, 72, 1.92e6),
        ("lte15", 1536, 900, 23.04e6),
        ("lte20", 2048, 1200, 30.72e6),
        ("802.11", 64, 52, 20e6),
    ],
)
def test_presets(preset, size, used, rate):
    frame = dbp.tdd_frame(dbp.cell(subcarriers=used), preset)
    assert (frame.fft_size, frame.sample_rate, 0 in frame.carriers) == (size, rate, False)
    with pytest.raises(ValueError, match=f"{used} subcarriers but the cell has {used + 1}"):
        dbp.tdd_frame(dbp.cell(subcarriers=used + 1), preset)


def test_without_tags_samples_are_counted():
    frame = dbp.tdd_frame(CELL, "802.11")
    found, dropped = demodulate(frame, frames(frame))
    assert error(found, PILOTS) < 1e-5 and not dropped


@pytest.mark.parametrize(
    ("first", "lost", "expected"),
    [(0, 30, [0]), (700, 1, [1]), (800, 100, []), (800, 1000, [2, 3])],
)
def test_after_a_gap_the_next_whole_frame_is_found(first, lost, expected):
    frame = dbp.tdd_frame(CELL, "802.11", start_time=1_700_000_000.25)
    samples = np.delete(frames(frame), np.s_[first : first + lost], 1)
    tags = [rx_time(frame, 0, 0)] * bool(first) + [rx_time(frame, first, first + lost)]
    found, dropped = demodulate(frame, samples, tags)
    assert dropped == expected
    assert error(np.delete(found, dropped, 0), np.delete(PILOTS, dropped, 0)) < 1e-5


def test_a_radio_at_another_rate_is_an_error():
    frame = dbp.tdd_frame(CELL, "802.11")
    with pytest.raises(ValueError, match="runs at 1000000 S/s"):
        demodulate(frame, frames(frame), [tag(0, "rx_rate", 1e6)])


def test_bursts_are_ofdm_with_uhds_tags():
    frame = dbp.tdd_frame(CELL, "802.11", lead=2, start_time=5, scramble=False, back_off_db=20)
    x = gaussian(1, 4, 3, 2, 52) / 2**0.5
    block, samples, end = modulate(frame, x)
    symbols = samples.reshape(2, 4, 3, 80)
    np.testing.assert_array_equal(symbols[..., :16], symbols[..., 64:])
    spectra = np.fft.fft(symbols[..., 16:])[..., frame.carriers].transpose(1, 2, 0, 3)
    assert error(spectra, x * 0.1 * 64 / 26**0.5) < 1e-5
    assert block.antenna_powers() == pytest.approx([0.01, 0.01], rel=0.1)
    assert tags_named(end, "tx_sob") == [(240 * n, True) for n in range(4)]
    assert tags_named(end, "tx_eob") == [(240 * n + 239, True) for n in range(4)]
    times = [(240 * n, (5, pytest.approx(((n + 2) * 560 + 240) / 20e6))) for n in range(4)]
    assert tags_named(end, "tx_time") == times


def test_samples_never_exceed_full_scale():
    with pytest.warns(RuntimeWarning, match="clipping"):
        block, samples, _ = modulate(
            dbp.tdd_frame(CELL, "802.11", back_off_db=0), gaussian(1, 4, 3, 2, 52)
        )
    assert abs(samples).max() <= 1 < block.peak()
    assert block.clipped() == (abs(samples.reshape(-1, 80)[:, 16:]) > 0.99998).sum()


@pytest.mark.parametrize(("lead", "late"), [(0, 6), (100_000, 0)])
def test_a_late_burst_is_dropped_and_counted(lead, late, recwarn):
    cell, top = dbp.cell(2, 2, 1, 52, 3), gr.top_block()
    frame = dbp.tdd_frame(cell, "802.11", sample_rate=1e5 if lead else 1e10, lead=lead)
    source = dbp.emulated_source(dbp.emulated_radio(frame), 0, slots=6)
    pilots = feed(top, dbp.ofdm_demodulator(frame, 0), (source, 0), (source, 1))
    x = feed(
        top,
        dbp.precoder(cell),
        feed(top, dbp.channel_estimator(cell, 0), pilots),
        dbp.symbol_source(cell),
    )
    block = feed(top, dbp.ofdm_modulator(frame, 0), x)
    ends = [sink(top, (block, port), 1) for port in range(2)]
    top.run()
    assert (block.late(), len(ends[0].data())) == (late, (6 - late) * 240)
    assert any("late" in str(each.message) for each in recwarn) == bool(late)


def test_calibration_recovers_the_chains_and_survives_a_file(tmp_path):
    cell = dbp.cell(2, 5, 2, 52)
    frame, (transmit, receive) = dbp.tdd_frame(cell, "802.11"), gaussian(2, 2, 5)
    paths = gaussian(3, 5, 5)
    heard = receive[:, None] * (paths + paths.T) * transmit @ dbp.Calibration.sounding(frame)
    dbp.Calibration.estimate(frame, heard, reference=3).save(tmp_path / "chains")
    loaded = dbp.Calibration.load(tmp_path / "chains", cell)
    expected = transmit / receive / (transmit / receive)[3]
    assert (
        loaded.reference == 3 and error(loaded.coefficients, expected[:, None].repeat(52, 1)) < 1e-4
    )
    with pytest.raises(ValueError, match="5 antennas and 52 subcarriers but the cell has 2 and 52"):
        dbp.channel_estimator(CELL, 0, calibration=tmp_path / "chains")


def test_calibration_format_1_is_read_and_a_later_one_refused(tmp_path):
    for version in (1, 2):
        np.savez(
            tmp_path / f"{version}.npz", format_version=version, coefficients=[[1j, 2]], reference=0
        )
    assert dbp.Calibration.load(tmp_path / "1.npz").coefficients.tolist() == [[1j, 2]]
    with pytest.raises(ValueError, match="format version is 2"):
        dbp.Calibration.load(tmp_path / "2.npz")


def test_a_frame_is_frozen():
    with pytest.raises(AttributeError, match="make a new one with another lead"):
        dbp.tdd_frame(CELL).lead = 3
