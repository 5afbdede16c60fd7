"""What every backend's OFDM steps must do. A subclass gives the fixture `backend`."""

import numpy as np
import pytest
from gnuradio.dbp.backends.choice import make_backend
from gnuradio.dbp.backends.comb import make_comb
from gnuradio.dbp.backends.ofdm import CLIPPED, ENERGY, FULL_SCALE, PEAK, Bursts, Streams, Windows
from gnuradio.dbp.model.sample_formats import FC32, SC16

from .reference import error, gaussian

# FFT size and signed bins: the usual two runs, an odd size, and bins in no order
GRIDS = [(64, [*range(-26, 0), *range(1, 27)]), (45, range(-7, 12)), (16, [5, -3, 2, 3, -8])]
every_grid = pytest.mark.parametrize(("size", "carriers"), GRIDS, ids=["usual", "odd", "scattered"])


def streams_of(samples, starts):
    return Streams(list(samples), [samples.shape[1]] * len(samples), starts, samples.dtype.type)


class OfdmSuite:
    @pytest.fixture
    def kernels(self, backend):
        made = make_backend(backend)
        with made.active():
            yield made

    @every_grid
    @pytest.mark.parametrize(
        ("repeats", "group", "across"), [(1, 1, False), (2, 1, True), (1, 4, True), (3, 3, False)]
    )
    def test_demodulation_is_a_dft_of_each_window(
        self, kernels, size, carriers, repeats, group, across
    ):
        frames, step, starts, count = 2, 701, [0, 3, 8], len(carriers)
        firsts = tuple(7 + (size + 5) * window for window in range(3 * repeats))
        windows = Windows(size, np.int32(carriers) % size, firsts, repeats, group, across)
        samples, factors = gaussian(0, 3, 1500), gaussian(1, 3, count)
        out = kernels.empty((3, 3, frames * windows.groups))
        place = streams_of(samples, starts)
        kernels.demodulate(place, frames, step, windows, kernels.upload(factors), out)

        dft = np.exp(-2j * np.pi * np.outer(np.arange(size), carriers) / size)
        expected = np.zeros((3, 3, frames, count), complex)
        for window, antenna, frame in np.ndindex(len(firsts), 3, frames):
            wave = samples[antenna, starts[antenna] + frame * step + firsts[window] :][:size]
            expected[window // repeats, antenna, frame] += wave @ dft * factors[antenna]
        if across:
            expected = np.tensordot(np.fft.fft(np.eye(3)).conj(), expected, 1)
        means = [expected[..., first : first + group].mean(3) for first in range(0, count, group)]
        assert error(kernels.download(out), np.stack(means, 3).reshape(out.shape)) < 1e-5

    @every_grid
    @pytest.mark.parametrize("level", [0.001, 0.3])
    def test_modulation_pads_prefixes_and_clips(self, kernels, size, carriers, level):
        count, bursts = len(carriers), Bursts(size, np.int32(carriers) % size, 5, before=3, after=2)
        x, factors = gaussian(2, 4, 3, 2, count + 1), level * gaussian(3, count)
        samples = np.full((3, 2 * bursts.length(4) + 9), 7, np.complex64)
        levels = kernels.modulate(
            kernels.upload(x.reshape(4, 3, -1)),
            2,
            bursts,
            kernels.upload(factors),
            streams_of(samples, [1, 1, 1]),
        )

        dft = np.exp(2j * np.pi * np.outer(carriers, np.arange(-5, size)) / size)
        raw = (x[..., :count] * factors @ dft).transpose(2, 1, 0, 3)
        waves = raw / np.maximum(abs(raw) / FULL_SCALE, 1)
        expected = np.pad(waves.reshape(2, 3, -1), ((0, 0), (0, 0), (3, 2)))
        assert error(samples[:, 1:-8], np.hstack(expected)) < 1e-5
        assert (samples[:, [0, *range(-8, 0)]] == 7).all() and abs(samples[:, 1:-8]).max() <= 1
        assert error(levels[..., ENERGY], (abs(waves[..., 5:]) ** 2).sum((2, 3))) < 1e-5
        assert error(levels[..., PEAK], abs(raw).max((2, 3)) ** 2) < 1e-5
        assert (levels[..., CLIPPED] == (abs(raw[..., 5:]) > FULL_SCALE).sum((2, 3))).all()
        assert levels[..., CLIPPED].any() == (level > 0.1)

    @every_grid
    def test_sc16_is_read_as_the_floats_that_it_stands_for(self, kernels, size, carriers):
        parts = np.random.default_rng(0).integers(-32768, 32768, (3, 600), np.int16)
        windows = Windows(size, np.int32(carriers) % size, (7, 80))
        factors, found = kernels.upload(gaussian(1, 3, len(carriers))), []
        for samples in (parts.view(SC16), np.float32(parts / 32767).view(FC32)):
            out = kernels.empty((2, 3, 2 * len(carriers)))
            kernels.demodulate(streams_of(samples, [0, 3, 8]), 2, 101, windows, factors, out)
            found.append(kernels.download(out))
        assert error(*found) < 1e-6

    @every_grid
    @pytest.mark.parametrize("level", [0.01, 0.3])
    def test_sc16_is_written_to_the_nearest_step(self, kernels, size, carriers, level):
        bursts = Bursts(size, np.int32(carriers) % size, 5, before=3, after=2)
        x, factors = gaussian(2, 4, 3, 2 * len(carriers)), level * gaussian(3, len(carriers))
        floats = np.zeros((3, 2 * bursts.length(4) + 9), FC32)
        words = np.full(floats.shape, 7, SC16)
        for samples in (floats, words):
            place = streams_of(samples, [1, 1, 1])
            kernels.modulate(kernels.upload(x), 2, bursts, kernels.upload(factors), place)
        off = words[:, 1:-8].view(np.int16) - 32767.0 * floats[:, 1:-8].view(np.float32)
        assert abs(off).max() < 0.51 and (words[:, [0, *range(-8, 0)]] == 7).all()

    @pytest.mark.parametrize("carriers", [GRIDS[0][1], range(37), [*range(9, 30), *range(-20, -3)]])
    @pytest.mark.parametrize(("spacing", "group"), [(5, 5), (5, 1), (2, 7), (3, 2)])
    def test_a_comb_follows_each_users_delay(self, kernels, carriers, spacing, group):
        carriers, users = np.array(carriers), np.arange(5)[:, None, None, None]
        # By user, cluster and frame, from a fifth of a turn early to 0.7 late between two teeth
        turns = np.linspace(-0.2, 0.7, 20).reshape(5, 2, 2, 1).repeat([5, 2], 1) / spacing
        gains = gaussian(0, 5, 7, 2, 1)
        teeth = np.arange(len(carriers)) % spacing == users % spacing
        heard = gains * np.exp(-2j * np.pi * turns * carriers) * teeth
        rows = np.add.reduceat(heard, range(0, 5, spacing)).astype(np.complex64)
        centres = [carriers[first:][:group].mean() for first in range(0, len(carriers), group)]
        out = kernels.empty((5, 7, 2 * len(centres)))
        comb = make_comb(spacing, carriers, group, [5, 2])
        kernels.separate_comb(kernels.upload(rows.reshape(len(rows), 7, -1)), comb, out)
        expected = gains * np.exp(-2j * np.pi * turns * centres)
        assert error(kernels.download(out), expected.reshape(out.shape)) < 1e-4

    def test_a_sample_that_is_not_finite_is_sent_as_zero(self, kernels):
        x, samples = np.full((1, 1, 2), np.nan, np.complex64), np.ones((1, 16), np.complex64)
        bursts, factors = Bursts(16, np.int32([1, 2]), 0), kernels.upload(gaussian(0, 2))
        levels = kernels.modulate(kernels.upload(x), 1, bursts, factors, streams_of(samples, [0]))
        assert not samples.any() and levels[0, 0, CLIPPED] == 16
