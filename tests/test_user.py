"""A user on samples that are made here, with no station and no emulator."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.model.constellation import Constellation
from gnuradio.dbp.model.frame import to_samples, to_symbols
from gnuradio.dbp.phy.beacon import beacon_symbols
from support.flowgraphs import collected, feed, sink, tags_named
from support.packet_link import link_frame
from support.reference import error, gaussian
from support.stations import rx_time

FRAME = link_frame(uplink_symbols=0, tx_advance=50)
LENGTH, POINTS = FRAME.length, Constellation("16qam").points
SYMBOLS = np.concatenate([np.ones((1, 72)), np.random.default_rng(0).choice(POINTS, (6, 72))])


def downlink(frames, delay=0, hertz=0.0):
    """The station's frame 0 starts at sample `delay`."""
    one = np.zeros(LENGTH, complex)
    burst = to_samples(FRAME, np.concatenate([beacon_symbols(FRAME), SYMBOLS])[None])[0]
    one[FRAME.layout.burst_start :][: len(burst)] = burst
    samples = np.pad(np.tile(one, frames), (delay, 0))
    return samples * np.exp(2j * np.pi * hertz / 1.92e6 * np.arange(len(samples)))


def run_user(samples, tags=(), noise=0.01, level=1e-3):
    top, user = gr.top_block(), dbp.user(FRAME, 1)
    heard = level * (samples + noise * gaussian(0, len(samples)))
    feed(top, user, blocks.vector_source_c(heard.tolist(), tags=list(tags)))
    sent, estimates = sink(top, user, 1), sink(top, (user, 1), 72)
    top.connect((user, 2), blocks.null_sink(4 * 72))
    top.run()
    times = [(whole + rest) * 1.92e6 for _, (whole, rest) in tags_named(sent, "tx_time")]
    bursts = np.reshape(sent.data(), (len(times), -1)) if times else None
    # Where each burst's pilots are to be stamped: after its 41 zeros and the latency
    starts = np.round(times) + 41 + 50
    return SimpleNamespace(
        user=user, starts=starts, bursts=bursts, estimates=collected(estimates, 7, 72)
    )


@pytest.mark.parametrize("hertz", [0, 4900, -4900, 7007, -12_000])
@pytest.mark.parametrize("delay", [0, 777, LENGTH - 400])
def test_it_locks_and_corrects_its_carrier_both_ways(delay, hertz):
    found = run_user(downlink(12, delay, hertz))
    assert found.user.locked() and found.user.carrier_offset() == pytest.approx(hertz, abs=10)
    assert len(found.estimates) >= 9 and error(found.estimates[-1], SYMBOLS) < 0.02
    assert (
        set((found.starts - delay + 1) % LENGTH) <= {0, 1}
        and (np.diff(found.starts) > LENGTH - 2).all()
    )
    plain = found.bursts[-1] * np.exp(
        -2j * np.pi * hertz / 1.92e6 * np.arange(found.bursts.shape[1])
    )
    pilots = to_symbols(FRAME, plain[None, 41:-48])[0]
    assert error(pilots / pilots[0, 0], np.array([[1], [-1]]).repeat(72, 1)) < 0.01


def test_noise_and_other_signals_give_no_lock_and_no_burst():
    data = to_samples(FRAME, gaussian(1, 1, 4000, 72))[0]
    for samples in (np.zeros(300 * LENGTH), data, np.full(9 * LENGTH, np.nan)):
        found = run_user(samples, noise=0.1)
        assert (
            not found.user.sent() and not len(found.estimates) and not found.user.core.engine.locks
        )


def test_it_falls_silent_and_finds_a_station_that_starts_again_elsewhere():
    again = downlink(12, 40 * LENGTH + 555, 900)
    found = run_user(np.concatenate([downlink(10, 0, -3000), again]))
    frames = found.starts / LENGTH - FRAME.lead
    assert found.user.core.engine.locks == 2 and not ((frames > 22) & (frames < 52)).any()
    assert found.starts[-1] % LENGTH in (554, 555) and error(found.estimates[-1], SYMBOLS) < 0.02


@pytest.mark.parametrize(("lost", "locks"), [(700, 1), (30 * LENGTH + 11, 2)])
def test_it_goes_on_after_an_overflow(lost, locks):
    cut, late = 8 * LENGTH + 600, 3_000_000_123  # its clock has run for a while
    samples = np.delete(downlink(50, 300, 2000), np.s_[cut : cut + lost])
    found = run_user(samples, [rx_time(FRAME, 0, late), rx_time(FRAME, cut, late + cut + lost)])
    assert found.user.core.engine.locks == locks and found.user.counters.dropped >= 1
    assert set((found.starts - late) % LENGTH) <= {299, 300}
    assert max(error(each, SYMBOLS) for each in found.estimates) < 0.03


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
def test_the_phase_is_tracked_within_a_burst(modulation):
    constellation = Constellation(modulation)
    sent = np.random.default_rng(0).choice(constellation.points, (14, 3, 75))
    rates = np.array([0.02, -0.03, 0])[:, None] * (1.5 + np.arange(14))[:, None, None]
    found = (sent * np.exp(1j * rates) + 0.02 * gaussian(1, *sent.shape)).astype(np.complex64)
    errors = constellation.track_phase(found, 1.5)
    assert error(found, sent) < 0.021 and errors == pytest.approx([4e-4] * 3, rel=0.15)


def test_decisions_that_cannot_be_trusted_turn_nothing():
    noisy = (np.random.default_rng(0).choice(POINTS, (7, 2, 300)) + gaussian(1, 7, 2, 300)).astype(
        "F"
    )
    Constellation("16qam").track_phase(found := noisy.copy(), 1)
    np.testing.assert_array_equal(found, noisy)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dbp.user(link_frame(beacon=False), 0), "set beacon=True"),
        (lambda: dbp.user(FRAME, 2), "users 0 to 1"),
        (lambda: dbp.user(FRAME, 0, 160), "guard to 2"),
        (lambda: dbp.user(dbp.tdd_frame(dbp.cell(beta="known"), beacon=True), 0), "use pilot"),
        (lambda: dbp.ofdm_modulator(FRAME, 0), "only dbp.station sends"),
        (lambda: dbp.strict_user_source(dbp.strict_radio(FRAME), 0, away=[(2, 1)]), "a later one"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
