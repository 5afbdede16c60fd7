"""The methods run cluster by cluster, held to float64, to the fast path and to the guarantees."""

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.algorithms.by_clusters import equalize_by_clusters, precode_by_clusters
from gnuradio.dbp.algorithms.equalizing.stages import Reception
from gnuradio.dbp.algorithms.precoding.blanks import spread_beta
from gnuradio.dbp.backends.choice import make_backend
from gnuradio.dbp.comm.communicator import Communicator
from gnuradio.dbp.model.partition import cluster_sizes
from gnuradio.dbp.model.settings import Settings
from gnuradio.dbp.model.uplink_settings import UplinkSettings

from . import reference
from .hard_channels import HARD
from .reference import error, gaussian, heard, power, slot, unit_symbols


def by_clusters(backend, h, s, method, clusters, noise_var=0.01, **options):
    kernels, settings = make_backend(backend), Settings(method, noise_var, **options)
    sizes, comm = cluster_sizes(h.shape[1], clusters), Communicator()
    with kernels.active():
        h, s = (kernels.upload(np.ascontiguousarray(each, np.complex64)) for each in (h, s))
        x = kernels.empty((len(s), h.shape[1], s.shape[2]))
        gains = kernels.empty(s.shape[1:], np.float32) if method == "pd-wf" else None
        beta, mask = precode_by_clusters(kernels, settings, sizes, h, s, x, 1, comm, gains=gains)
        beta = None if beta is None else spread_beta(kernels, beta, mask, settings.group)
        x, beta, gains = (
            each if each is None else kernels.download(each) for each in (x, beta, gains)
        )
    return dbp.Result(x, beta, int(mask.sum()), backend, gains), comm.traffic


def equalized(backend, h, y, method, clusters, noise_var):
    kernels = make_backend(backend)
    with kernels.active():
        h, y = (kernels.upload(np.ascontiguousarray(each, np.complex64)) for each in (h, y))
        s, sinr = kernels.empty((len(y), *h.shape[::2])), kernels.empty(h.shape[::2], np.float32)
        reception = Reception(UplinkSettings(method, noise_var), y, s, sinr)
        equalize_by_clusters(kernels, cluster_sizes(h.shape[1], clusters), h, reception)
        return kernels.download(s), kernels.download(sinr)


class ClustersSuite:
    @pytest.mark.parametrize(
        "options",
        [
            *({"method": method} for method in ("pd-wf", "fd-wf", "mrt", "admm")),
            *({"method": method, "group": 4} for method in ("pd-wf", "fd-wf", "mrt", "admm")),
            {"method": "pd-wf", "cluster_limit": 0.2},
            {"method": "fd-wf", "antenna_limit": 0.01},
            {"method": "admm", "cluster_limit": 0.2},
            {"method": "pd-wf", "allocation": "equal"},
            {"method": "pd-wf", "allocation": "max-min"},
            {"method": "fd-wf", "weighting": "gain-share", "shares": "gains"},
            {"method": "admm", "iterations": 4},
        ],
        ids=str,
    )
    def test_the_fast_path_gives_what_the_clusters_give(self, backend, options):
        h, s = slot(5, 30, 17, 3)
        h = h[..., :: options.get("group", 1)]
        found, _ = by_clusters(backend, h, s, clusters=[7, 12, 11], **options)
        fast = dbp.precode(h, s, clusters=[7, 12, 11], backend=backend, **options)
        assert error(found.x, fast.x) < 1e-4
        for name in ("beta", "gains"):
            if getattr(found, name) is not None:
                assert error(getattr(found, name), getattr(fast, name)) < 1e-4

    @pytest.mark.parametrize("case", HARD)
    def test_the_real_exchange_serves_hard_channels_at_full_power(self, backend, case):
        h = HARD[case]
        for noise_var in (0, 1e-8, 1e-4, 1e6):
            found, _ = by_clusters(backend, h, unit_symbols(*h.shape[::2]), "pd-wf", 2, noise_var)
            assert found.blanked == 0
            np.testing.assert_allclose(power(found.x), 1, rtol=0.01)

    @pytest.mark.parametrize("allocation", ["mse", "equal"])
    @pytest.mark.parametrize("case", [case for case in HARD if case != "rank one"])
    def test_the_real_exchange_resolves_what_the_whole_channel_does(
        self, backend, case, allocation
    ):
        h = HARD[case]
        s = gaussian(1, 3, *h.shape[::2])
        found, _ = by_clusters(backend, h, s, "pd-wf", 2, 1e-6, allocation=allocation)
        whole = dbp.precode(h, s, "wf", 2, 1e-6, backend="numpy", allocation=allocation)
        assert error(found.x, whole.x) < 1e-3 and error(found.gains, whole.gains) < 1e-3
        if allocation == "mse":
            assert error(found.x, reference.precode(h, s, "wf", noise_var=1e-6)) < 1e-3
            assert error(found.beta, whole.beta) < 1e-3

    def test_only_hard_subcarriers_travel_twice(self, backend):
        h, s = slot(4, 16, 10, 3)
        plain = 8 * (10 + 3 * 4) * 10 + 10  # the triangle, z, and a mark for each subcarrier
        assert by_clusters(backend, h, s, "pd-wf", 4, 0)[1] == (plain, 3)
        h[1, :, 7] = h[0, :, 7]
        assert by_clusters(backend, h, s, "pd-wf", 4, 0)[1] == (plain + 16 * (16 + 3 * 4), 5)

    def test_the_real_exchange_ignores_scale_and_blanks_what_is_unusable(self, backend):
        h, s = slot(5, 30, 17, 3)
        expected = by_clusters(backend, h, s, "pd-wf", 3)[0].x
        for scale in (1e-12, 1e9):
            found, _ = by_clusters(backend, h * scale, s, "pd-wf", 3, 0.01 * scale**2)
            assert error(found.x, expected) < 1e-3
        h[..., 1], h[2, 13, 4], h[0, 29, 8], s[1, 1, 15] = 0, np.nan, np.inf, np.nan
        found, bad = by_clusters(backend, h, s, "pd-wf", 3)[0], np.isin(range(17), [1, 4, 8, 15])
        assert found.blanked == 4 and not found.x[..., bad].any()
        assert error(found.x[..., ~bad], expected[..., ~bad]) < 1e-6

    @pytest.mark.parametrize("method", ["pd-mmse", "fd-mmse", "zf", "mrc"])
    def test_the_uplinks_fast_path_gives_what_the_clusters_give(self, backend, method):
        h, s = slot(5, 30, 17, 3)
        found, sinr = equalized(backend, h, y := heard(h, s), method, [7, 12, 11], 0.01)
        fast = dbp.equalize(h, y, method, [7, 12, 11], 0.01, backend=backend)
        assert error(found, fast.s) < 1e-4 and error(sinr, fast.sinr) < 1e-3

    @pytest.mark.parametrize("case", HARD)
    def test_the_uplinks_real_exchange_resolves_what_the_whole_channel_does(self, backend, case):
        h = HARD[case]
        y = heard(h, gaussian(1, 3, *h.shape[::2]))
        found, sinr = equalized(backend, h, y, "pd-mmse", 2, 1e-7)
        whole = dbp.equalize(h, y, "mmse", 2, 1e-7, backend="numpy")
        assert error(found, whole.s) < 1e-3
        np.testing.assert_allclose(np.log2(1 + sinr), np.log2(1 + whole.sinr), atol=0.05)
