import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.bindings import _native
from support import reference
from support.commands import run
from support.reference import METHODS, error, slot

H, S = slot(4, 12, 9, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "svd"}, "pd-wf"),
        ({"backend": "tpu"}, "native"),
        ({"clusters": [5, 5]}, r"12 antennas .* 10; pass sizes such as \[6, 6\]"),
        ({"clusters": 13}, "13 clusters but only 12"),
        ({"clusters": [12, 0]}, "at least 1"),
        ({"clusters": 2.5}, "2.5"),
        ({"noise_var": -1}, "noise_var is -1"),
        ({"noise_var": np.nan}, "noise_var is nan"),
        ({"power": 0}, "power is 0"),
        ({"symbol_energy": np.inf}, "symbol_energy is inf"),
        ({"tau": "1"}, "tau"),
        ({"iterations": 0}, "iterations"),
        ({"group": 0}, "group"),
        ({"weighting": "gain-share"}, "belong to fd-wf"),
        ({"method": "fd-wf", "clusters": 2, "shares": [1, 2, 3]}, "3 entries but there are 2"),
        ({"h": H[0]}, r"shape \(12, 9\)"),
        ({"h": H[:3]}, "3 users but s has 4"),
        ({"h": H[..., :8]}, "8 subcarriers but s has 9"),
        ({"s": S[:0]}, "none of them 0"),
        ({"s": [[["a"]]]}, "numbers"),
        ({"out": np.empty((3, 12, 9), complex)}, "complex64"),
        ({"out": np.empty((3, 12, 18), np.complex64)[..., ::2]}, "contiguous"),
        ({"out": H[:3]}, "overlaps"),
        ({"out": []}, "NumPy array"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_say_what_is_wrong(arguments, message):
    with pytest.raises(ValueError, match=message):
        dbp.precode(**{"h": H, "s": S, **arguments})


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: a.astype(">c16"),
        lambda a: a.repeat(2, 2)[..., ::2],
    ],
)
def test_other_dtypes_and_strides_are_converted(convert):
    np.testing.assert_array_equal(dbp.precode(convert(H), convert(S)).x, dbp.precode(H, S).x)


def test_error_variance_acts_as_noise():
    found = dbp.precode(H, S, noise_var=0.1, power=2, error_var=0.2).x
    assert error(found, reference.precode(H, S, "wf", noise_var=0.5, power=2)) < 1e-4


@pytest.mark.parametrize("shape", [(256, 300, 2), (2, 16_384, 2), (2, 4, 65_536)], ids=str)
def test_each_stated_limit_is_served(shape):
    h, s = slot(*shape, 1)
    x = dbp.precode(h, s, clusters=2).x
    assert error(x[..., -2:], reference.precode(h[..., -2:], s[..., -2:], "wf")) < 1e-3


def test_a_slot_that_cannot_fit_is_refused():
    one = np.ones(1, np.complex64)
    with pytest.raises(ValueError, match="GB of memory"):
        dbp.precode(
            np.broadcast_to(one, (256, 16_384, 65_536)), np.broadcast_to(one, (1, 256, 65_536))
        )


@pytest.mark.parametrize("method", METHODS)
def test_with_out_nothing_of_a_slots_size_is_allocated(method):
    h, s = slot(8, 64, 600, 14)
    out = dbp.precode(h, s, method, 2, backend="native").x
    tracemalloc.start()
    dbp.precode(h, s, method, 2, backend="native", out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 20


def test_calls_from_several_threads_do_not_disturb_each_other():
    slots = [slot(8, 32, 300, 7, seed) for seed in range(8)] * 4
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda each: dbp.precode(*each, "admm", 2).x, slots))
    np.testing.assert_array_equal(together, [dbp.precode(*each, "admm", 2).x for each in slots])


def test_arrays_need_neither_gnu_radio_nor_mpi_nor_cupy():
    code = (
        "import sys; from gnuradio import dbp; dbp.precode([[[1]]], [[[1]]], backend='native'); "
        "dbp.load_channel, dbp.ber_sweep; print({'gnuradio.gr', 'mpi4py', 'cupy'} "
        "& set(sys.modules))"
    )
    assert run([sys.executable, "-c", code]).stdout == "set()\n"


@pytest.mark.parametrize(
    ("h", "out", "message"),
    [
        (H.astype(complex), None, "complex64"),
        (H.astype(">c8"), None, "complex64"),
        (H[..., ::-1], None, "contiguous"),
        (H[0], None, "3 axes"),
        (H, H.reshape(1, -1, 9)[:, :10], "overlap"),
        (H, np.empty((1, 9, 9), np.complex64), "out"),
        (H, np.frombuffer(bytes(720), np.complex64).reshape(1, 10, 9), "writable"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_bindings_refuse_what_a_kernel_cannot_use(h, out, message):
    with pytest.raises(ValueError, match=message):
        _native.gram(h, np.empty((1, 10, 9), np.complex64) if out is None else out)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ({"clusters": [4, 4]}, {"clusters": [4.0, 4.0]}),
        ({"clusters": 1}, {"clusters": True}),
        ({"iterations": 2}, {"iterations": 2.0}),
    ],
)
def test_an_equal_value_of_the_wrong_type_is_refused_after_a_good_call(good, bad):
    h, s = slot(2, 8, 5, 1)
    dbp.precode(h, s, **good)
    with pytest.raises(ValueError, match="must be"):
        dbp.precode(h, s, **bad)


def test_a_list_that_changes_between_calls_is_read_again():
    (h, s), shares = slot(2, 8, 5, 1), [1, 1]
    equal = dbp.precode(h, s, "fd-wf", 2, shares=shares).x
    shares[0] = 3
    assert abs(dbp.precode(h, s, "fd-wf", 2, shares=shares).x - equal).max() > 0.01
