from functools import partial

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.backends.matrices import regularised_inverse
from gnuradio.dbp.backends.native import HAS_FFTW, NativeBackend
from gnuradio.dbp.backends.ofdm import Streams, Windows
from gnuradio.dbp.bindings import _native
from support.backend_suite import BackendSuite
from support.reference import slot


class TestNumPy(BackendSuite):
    @pytest.fixture
    def backend(self):
        return "numpy"


class TestNative(BackendSuite):
    @pytest.fixture(params=_native.instruction_sets())
    def backend(self, request):
        dbp.set_instruction_set(request.param)
        assert _native.instruction_set() == request.param
        yield "native"
        dbp.set_instruction_set()

    @pytest.mark.parametrize("group", [1, 12])
    def test_large_output_does_not_depend_on_the_threads(self, precode, group):
        (h, s), precode = slot(16, 64, 608, 7), partial(precode, group=group)
        try:
            results = [dbp.set_threads(count) or precode(h, s, "fd-wf", 2).x for count in (1, 3)]
        finally:
            dbp.set_threads()
        np.testing.assert_array_equal(*results)
        np.testing.assert_allclose(
            results[0], dbp.precode(h, s, "fd-wf", 2, backend="numpy", group=group).x, atol=1e-5
        )


def test_an_unknown_instruction_set_lists_the_known_ones():
    with pytest.raises(ValueError, match="portable"):
        dbp.set_instruction_set("mmx")


def test_an_inverse_through_an_imaginary_pivot_is_not_trusted():
    gram = np.array([[[1, 1], [1, 1 + 1e-17j]]])
    assert not regularised_inverse(np, gram, 0)[2].any()


@pytest.mark.skipif(not HAS_FFTW, reason="this build has no FFTW")
def test_a_window_beyond_a_buffer_is_refused():
    streams = Streams([np.zeros(20, np.complex64)], [20], [5])
    factors, out = np.ones((1, 1), np.complex64), np.ones((1, 1, 1), np.complex64)
    with pytest.raises(ValueError, match="hold 21 samples, not 20"):
        NativeBackend().demodulate(streams, 1, 0, Windows(16, np.int32([1]), (0,)), factors, out)


def test_the_instruction_sets_have_the_manuals_names():
    known = {"avx512", "avx2", "sse4", "neon", "portable"}
    assert {name for name in _native.instruction_sets() if not name.startswith("neon")} <= known
