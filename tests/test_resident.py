"""A channel in the kernels' own layout gives what its rows give."""

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.backends.native import HAS_FFTW, NativeBackend
from gnuradio.dbp.backends.ofdm import Streams, Windows
from gnuradio.dbp.backends.tiles import Tiles
from gnuradio.dbp.bindings import _native
from gnuradio.dbp.experiments.benchmark.station_rig import StationRig
from support import reference
from support.reference import error, gaussian, slot


@pytest.fixture(params=_native.instruction_sets())
def instruction_set(request):
    dbp.set_instruction_set(request.param)
    yield
    dbp.set_instruction_set()


@pytest.fixture
def never_unpacked(monkeypatch):
    monkeypatch.delattr(Tiles, "rows")


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 9, 37), (5, 70, 96)])
def test_it_holds_the_channel(shape):
    h = gaussian(0, *shape)
    kept, lanes = dbp.resident(h), np.array([shape[2] - 1, 0])
    np.testing.assert_array_equal(kept, h)
    np.testing.assert_array_equal(kept.take(lanes, 2), h[..., lanes])
    np.testing.assert_allclose(NativeBackend().energy(kept), (abs(h) ** 2).sum(1), rtol=1e-6)


@pytest.mark.usefixtures("instruction_set", "never_unpacked")
@pytest.mark.parametrize(("down", "up"), [("pd-wf", "pd-mmse"), ("fd-wf", "fd-mmse")])
@pytest.mark.parametrize("users", [3, 8])
def test_the_wiener_filters_read_it_where_it_lies(down, up, users):
    (h, s), y = slot(users, 80, 150, 3), gaussian(2, 2, 80, 150)
    h[1, :, 7] = h[0, :, 7]  # which needs the repair
    options = {"clusters": [9, 71], "noise_var": 1e-7}
    found, expected = (dbp.precode(each, s, down, **options) for each in (dbp.resident(h), h))
    np.testing.assert_array_equal(found.x, expected.x)
    np.testing.assert_array_equal(found.gains, expected.gains)
    found, expected = (dbp.equalize(each, y, up, **options) for each in (dbp.resident(h), h))
    np.testing.assert_array_equal(found.s, expected.s)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method, "clusters": [2, 10]} for method in reference.METHODS),
        {"group": 4},
        {"allocation": "max-min"},
        {"compression": True, "clusters": 2},
        {"backend": "numpy"},
        {"method": lambda h, s, noise_var, power: np.einsum("ubn,kun->kbn", h.conj(), s) / 99},
    ],
)
def test_everything_else_takes_it_too(options):
    h, s = slot(4, 12, 20, 2)
    for symbols in (s, np.stack([s, -s])):
        found, expected = (dbp.precode(each, symbols, **options).x for each in (dbp.resident(h), h))
        np.testing.assert_array_equal(found, expected)
    assert error(dbp.precoding_matrix(dbp.resident(h)), dbp.precoding_matrix(h)) == 0


def test_it_outlasts_a_change_of_the_instruction_set(request):
    h, s = slot(4, 12, 20, 2)
    kept = dbp.resident(h)
    request.addfinalizer(dbp.set_instruction_set)
    dbp.set_instruction_set("portable")
    np.testing.assert_array_equal(dbp.precode(kept, s).x, dbp.precode(h, s).x)


def test_a_batch_is_refused():
    with pytest.raises(ValueError, match=r"must be \[U,B,N\]"):
        dbp.resident(np.ones((2, 2, 4, 3)))


@pytest.mark.skipif(not HAS_FFTW, reason="this build has no FFTW")
@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("frames", [1, 3])
def test_the_estimator_writes_it(frames):
    streams = Streams(list(gaussian(0, 5, 1000)), [1000] * 5, [3] * 5)
    windows = Windows(32, np.arange(1, 22, dtype=np.int32), (0, 40, 80, 120), across=True)
    outputs = np.empty((4, 5, frames * 21), np.complex64), Tiles((4, 5, frames * 21))
    for out in outputs:
        NativeBackend().demodulate(streams, frames, 200, windows, gaussian(1, 5, 21), out)
    np.testing.assert_array_equal(*outputs)


@pytest.mark.skipif(not HAS_FFTW, reason="this build has no FFTW")
@pytest.mark.usefixtures("never_unpacked")
def test_a_station_keeps_its_channel_in_it(monkeypatch):
    seen, real = set(), _native.wiener
    monkeypatch.setattr(_native, "wiener", lambda h, *rest: seen.add(type(h)) or real(h, *rest))
    with StationRig(dbp.tdd_frame(dbp.cell(2, 8, 2, 24, 2), uplink_symbols=2), "pd-wf") as rig:
        rig.run(5)
    assert seen == {Tiles}
