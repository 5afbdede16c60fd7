"""Each precoding block, in a running flowgraph, against float64."""

import numpy as np
import pytest
from gnuradio import dbp, gr
from support import reference
from support.flowgraphs import collected, feed, run_block, sink, source
from support.hard_channels import HARD, with_condition
from support.reference import METHODS, error, gaussian, power, unit_symbols

SIZES = [3, 9, 6]
CELL = dbp.cell(users=4, antennas=18, clusters=SIZES, subcarriers=21, symbols=3)
H, S = gaussian(0, 5, 4, 18, 21), gaussian(1, 5, 3, 4, 21)


def each_cluster(top, make, cell, channels, *shared, **options):
    return [feed(top, make(cell, c, **options), own, *shared) for c, own in enumerate(channels)]


def total(top, cell, kind, parts):
    return feed(top, dbp.cluster_sum(cell, kind, len(parts)), *parts)


def pd(top, cell, channels, s, **options):
    first, second, *others = each_cluster(top, dbp.gram, cell, channels)
    branch = feed(top, dbp.gram_reducer(cell), first, second)
    root = feed(top, dbp.gram_reducer(cell, 1 + len(others)), branch, *others)
    z = feed(top, dbp.whitener(cell, **options), root, s)
    return each_cluster(top, dbp.pd_precoder, cell, channels, z)


def fd(top, cell, channels, s, **options):
    shared = [s]
    if "weighting" in options:
        shared.append(total(top, cell, "gains", each_cluster(top, dbp.user_gains, cell, channels)))
    return each_cluster(top, dbp.fd_precoder, cell, channels, *shared, **options)


def mrt(top, cell, channels, s, **options):
    energy = total(top, cell, "energy", each_cluster(top, dbp.channel_energy, cell, channels))
    return each_cluster(top, dbp.mrt_precoder, cell, channels, s, energy, **options)


def admm(top, cell, channels, s, **options):
    factors = each_cluster(top, dbp.admm_factor, cell, channels, **options)
    steps = each_cluster(top, dbp.admm_step, cell, factors, s)
    consensus = total(top, cell, "consensus", [(step, 1) for step in steps])
    last = [
        feed(top, dbp.admm_precoder(cell, c), own, factors[c], s, steps[c], consensus)
        for c, own in enumerate(channels)
    ]
    return each_cluster(
        top, dbp.admm_scale, cell, last, total(top, cell, "power", [(x, 1) for x in last])
    )


def limited_pd(top, cell, channels, s, **limits):
    x = pd(top, cell, channels, s)
    load = total(top, cell, "load", each_cluster(top, dbp.power_load, cell, x, **limits))
    return each_cluster(top, dbp.back_off, cell, x, load)


def run_clusters(wire, cell, h, s, **options):
    top = gr.top_block()
    parts = np.split(h, np.cumsum(cell.sizes)[:-1], 2)
    channels = [feed(top, dbp.known_channel(cell, c), own) for c, own in enumerate(parts)]
    ends = [sink(top, x, cell.subcarriers) for x in wire(top, cell, channels, source(s), **options)]
    top.run()
    shapes = [(cell.symbols, size, cell.subcarriers) for size in cell.sizes]
    return np.concatenate(
        [collected(end, *shape) for end, shape in zip(ends, shapes, strict=True)], 2
    )


def expected(method, **options):
    return np.array(
        [reference.precode(h, s, method, SIZES, **options) for h, s in zip(H, S, strict=True)]
    )


@pytest.mark.parametrize(
    ("wire", "method", "options"),
    [
        (pd, "wf", {"noise_var": 0.2, "power": 3}),
        (fd, "fd-wf", {"noise_var": 0.2, "power": 3, "tau": 0.125}),
        (fd, "fd-wf", {"weighting": "gain-share", "shares": SIZES}),
        (mrt, "mrt", {"power": 3}),
        (admm, "admm", {"noise_var": 0.2}),
    ],
)
def test_clusters_match_float64(wire, method, options):
    assert error(run_clusters(wire, CELL, H, S, **options), expected(method, **options)) < 1e-4


@pytest.mark.parametrize(
    ("wire", "method"), [(pd, "pd-wf"), (fd, "fd-wf"), (mrt, "mrt"), (admm, "admm")]
)
def test_clusters_with_groups(wire, method):
    cell = dbp.cell(4, 18, SIZES, 21, 3, group=4)
    assert (
        error(
            run_clusters(wire, cell, H, S)[-1], dbp.precode(H[-1], S[-1], method, SIZES, group=4).x
        )
        < 1e-4
    )


@pytest.mark.parametrize("limit", [{"cluster_limit": 0.2}, {"antenna_limit": 0.03}], ids=str)
def test_clusters_back_off_alike(limit):
    found = run_clusters(limited_pd, CELL, H, S, **limit)[-1]
    assert error(found, dbp.precode(H[-1], S[-1], clusters=SIZES, **limit).x) < 1e-4
    assert power(found).mean() < 0.7 * len(found)


@pytest.mark.parametrize("method", METHODS)
def test_whole_array_block(method):
    assert (
        error(run_block(dbp.precoder(CELL, method), [H, S], (3, 18, 21)), expected(method)) < 1e-4
    )


@pytest.mark.parametrize("backend", ["native", "numpy"])
@pytest.mark.parametrize("case", HARD)
def test_the_whitener_keeps_full_power_from_a_float32_gram_matrix(case, backend):
    users, antennas, subcarriers = HARD[case].shape
    cell = dbp.cell(users, antennas, 2, subcarriers, users, backend=backend)
    for noise_var, scale in [(0, 1), (1e-8, 1), (1e-4, 1), (1e6, 1), (1e-4, 1e-12), (1e-4, 1e9)]:
        h, units = HARD[case][None] * scale, unit_symbols(users, subcarriers)[None]
        (x,) = run_clusters(pd, cell, h, units, noise_var=noise_var * scale**2)
        np.testing.assert_allclose(power(x), 1, rtol=0.01)


def test_the_whitener_resolves_the_stated_condition_number():
    h, s = with_condition(150, 16, 50), gaussian(1, 3, 16, 50)
    (x,) = run_clusters(pd, dbp.cell(16, 16, 2, 50, 3), h[None], s[None], noise_var=0)
    assert error(x, reference.precode(h, s, "zf")) < 1e-2


@pytest.mark.parametrize("wire", [pd, fd, mrt, admm])
def test_unusable_subcarriers_send_zeros(wire):
    h, s = H.copy(), S.copy()
    h[..., 2], h[:, 1, :, 5], s[:, 0, 0, 9] = 0, np.nan, np.inf
    bad = np.isin(np.arange(21), [2, 5, 9])
    with pytest.warns(RuntimeWarning, match="sending zeros"):
        x = run_clusters(wire, CELL, h, s)
    assert not x[..., bad].any()
    assert error(x[..., ~bad], run_clusters(wire, CELL, H, S)[..., ~bad]) < 1e-6


def test_blanked_subcarriers_are_counted_and_warned_about_once():
    block, h = dbp.precoder(CELL), H.copy()
    h[..., 2] = 0
    with pytest.warns(RuntimeWarning, match="sending zeros") as caught:
        run_block(block, [h, S], (3, 18, 21))
    assert (len(caught), block.counters.blanked) == (1, len(h))


@pytest.mark.parametrize("pilots", ["dft", "turns"])
def test_the_estimator_inverts_the_uplink(pilots):
    options = {"pilots": pilots, "repeats": 2, "sequence": np.exp(1j * np.arange(21))}
    heard = run_block(dbp.uplink_channel(CELL, None, 0, **options), [H], (8, 18, 21))
    assert (
        error(run_block(dbp.channel_estimator(CELL, None, **options), [heard], (4, 18, 21)), H)
        < 1e-6
    )


def test_the_estimator_divides_the_noise_by_the_users_and_measures_it():
    heard = run_block(dbp.uplink_channel(CELL, None, 0.5, repeats=2), [H], (8, 18, 21))
    estimator = dbp.channel_estimator(CELL, None, repeats=2)
    assert np.var(run_block(estimator, [heard], (4, 18, 21)) - H) == pytest.approx(
        0.5 / 8, rel=0.05
    )
    assert estimator.noise_var() == pytest.approx(0.5, rel=0.1)


def test_the_estimator_takes_the_uplink_as_the_transpose():
    heard = np.einsum("pu,subn->spbn", np.fft.fft(np.eye(4)), H)
    assert error(run_block(dbp.channel_estimator(CELL, None), [heard], (4, 18, 21)), H) < 1e-6


def test_gram_gives_the_lower_triangle_row_by_row():
    full, (rows, columns) = np.einsum("subn,svbn->suvn", H, H.conj()), np.tril_indices(4)
    assert error(run_block(dbp.gram(CELL, None), [H], (10, 21)), full[:, rows, columns]) < 1e-6
