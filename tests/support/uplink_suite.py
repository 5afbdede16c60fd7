"""What every backend's equalisers must do. A subclass gives the fixture `backend`."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.algorithms.equalizing.stages import Reception
from gnuradio.dbp.algorithms.whole_array import equalize_array, precode_array
from gnuradio.dbp.backends.choice import make_backend
from gnuradio.dbp.comm.communicator import ALONE, Communicator
from gnuradio.dbp.model.partition import cluster_sizes
from gnuradio.dbp.model.settings import Settings
from gnuradio.dbp.model.uplink_settings import TWINS, UplinkSettings

from . import reference
from .hard_channels import HARD
from .reference import EQUALIZERS, error, gaussian, heard, slot

every_equalizer = pytest.mark.parametrize("method", EQUALIZERS)
# users, clusters, subcarriers, symbols
SHAPES = [(16, [32, 40], 33, 7), (5, [7, 12, 11], 17, 3), (8, [3, 9, 2], 5, 9), (1, [1], 1, 1)]


def from_sums(backend, h, y, method, clusters=1, noise_var=0.01, symbol_energy=1.0):
    kernels, settings = make_backend(backend), UplinkSettings(method, noise_var, symbol_energy)
    with kernels.active():
        h, y = (kernels.upload(np.ascontiguousarray(each, np.complex64)) for each in (h, y))
        s = kernels.empty((len(y), len(h), y.shape[2]))
        sinr, sizes = kernels.empty(s.shape[1:], np.float32), cluster_sizes(h.shape[1], clusters)
        equalize_array(kernels, sizes, h, Reception(settings, y, s, sinr), Communicator())
        return SimpleNamespace(s=kernels.download(s), sinr=kernels.download(sinr))


class UplinkSuite:
    @pytest.fixture(params=["at once", "from sums"])
    def equalize(self, backend, request):
        if request.param == "from sums":
            return lambda *arguments, **options: from_sums(backend, *arguments, **options)
        return lambda *arguments, **options: dbp.equalize(*arguments, backend=backend, **options)

    @pytest.mark.parametrize("case", ["uplink", "uplink_small_clusters"])
    def test_equalizers_match_the_authors_simulator(self, equalize, shared, case):
        data = np.load(shared / "reference" / f"{case}.npz")
        options = {key: data[key].item() for key in ("clusters", "noise_var", "symbol_energy")}
        for method in ("mrc", "zf", "mmse", "pd-mmse"):
            found = equalize(data["h"], data["y"], method, **options).s
            assert error(found, data[f"s_{method.removeprefix('pd-')}"]) < 1e-4, method

    @every_equalizer
    @pytest.mark.parametrize("shape", SHAPES, ids=str)
    def test_equalizers_match_float64(self, equalize, method, shape):
        users, clusters, subcarriers, symbols = shape
        h, s = slot(users, sum(clusters), subcarriers, symbols)
        given = h, heard(h, s, 0.1), method, clusters, 0.1, 3.0
        found, (estimates, sinr) = equalize(*given), reference.equalize(*given)
        assert error(found.s, estimates) < 1e-4
        np.testing.assert_allclose(found.sinr, sinr, 1e-3)

    @every_equalizer
    @pytest.mark.parametrize("name", HARD)
    @pytest.mark.parametrize("noise_var", [1e-2, 1e-6])
    def test_the_sinr_predicts_the_error_on_hard_channels(self, equalize, method, name, noise_var):
        h = HARD[name][..., :3]
        s = gaussian(1, 1500, len(h), 3)
        found = equalize(h, heard(h, s, noise_var), method, 2, noise_var)
        assert np.isfinite(found.s).all() and (found.sinr >= 0).all() and found.sinr.any()
        ratios = ((abs(found.s - s) ** 2).mean(0) * found.sinr)[found.sinr > 0]
        # FD takes its clusters' errors as independent. Users that no cluster can tell apart are
        # not.
        dependent = method == "fd-mmse" and name not in (
            "absent user",
            "dead antenna",
            "dead cluster",
        )
        assert -0.3 < 10 * np.log10(ratios.mean()) < (3.1 if dependent else 0.3)

    @every_equalizer
    def test_an_absent_user_has_no_sinr_and_harms_nobody(self, equalize, method):
        h, s = slot(5, 20, 9, 3)
        h[2] = 0
        y = heard(h, s, 0.01)
        found, others = equalize(h, y, method, 2), equalize(np.delete(h, 2, 0), y, method, 2)
        assert not found.sinr[2].any() and not found.s[:, 2].any()
        assert error(np.delete(found.s, 2, 1), others.s) < 1e-4
        assert error(np.delete(found.sinr, 2, 0), others.sinr) < 1e-3

    @every_equalizer
    def test_a_very_weak_user_keeps_its_true_sinr(self, equalize, method):
        h, s = slot(4, 16, 9, 3)
        h[1] *= 1e-5
        given = h, heard(h, s, 0.01), method, [8, 8]
        np.testing.assert_allclose(equalize(*given).sinr, reference.equalize(*given)[1], 0.01)

    @every_equalizer
    @pytest.mark.parametrize("gain", [1e-12, 1e9])
    def test_the_channels_gain_does_not_matter_to_an_equalizer(self, equalize, method, gain):
        h, s = slot(4, 16, 9, 3)
        y = heard(h, s, 0.01)
        found, plain = (
            equalize(gain * h, gain * y, method, 2, 0.01 * gain**2),
            equalize(h, y, method, 2),
        )
        assert error(found.s, plain.s) < 1e-4 and error(found.sinr, plain.sinr) < 1e-3

    @every_equalizer
    @pytest.mark.parametrize("noise_var", [0, 0.01, 1e200])
    def test_a_bad_subcarrier_spoils_no_other(self, equalize, method, noise_var):
        h, s = slot(4, 16, 9, 3)
        y = heard(h, s)
        plain = equalize(h, y, method, 2, noise_var)
        h[..., 1], h[0, 0, 3], y[1, 2, 5], y[0, 9, 7] = 0, np.nan, np.inf, np.nan
        found = equalize(h, y, method, 2, noise_var)
        assert (
            np.isfinite(found.s).all() and np.isfinite(found.sinr).all() and found.sinr.min() >= 0
        )
        assert not found.sinr[:, 1::2].any() and not found.s[..., 1::2].any()
        np.testing.assert_allclose(found.s[..., ::2], plain.s[..., ::2], 1e-4, 1e-5)

    @every_equalizer
    def test_a_group_shares_the_equalizer_of_its_mean(self, backend, method):
        h, s = slot(4, 16, 11, 3)
        means = np.stack([h[..., first : first + 4].mean(2) for first in (0, 4, 8)], 2)
        y = heard(h, s)
        estimates, sinr = reference.equalize(means.repeat(4, 2)[..., :11], y, method, [8, 8])
        for channel in (h, means):
            found = dbp.equalize(channel, y, method, 2, backend=backend, group=4)
            assert error(found.s, estimates) < 1e-4 and error(found.sinr, sinr) < 1e-3

    @pytest.mark.parametrize("method", TWINS)
    @pytest.mark.parametrize(("group", "comm"), [(1, ALONE), (3, ALONE), (1, Communicator())])
    def test_both_ways_give_what_each_gives(self, backend, method, group, comm):
        (h, s), y, kernels = slot(4, 16, 18, 3), gaussian(5, 2, 16, 18), make_backend(backend)
        h = h[..., ::group].copy()
        h[1, :, 2] = h[0, :, 2]  # twins, which are repaired
        with kernels.active():
            x, out = kernels.empty((3, 16, 18)), kernels.empty((2, 4, 18))
            up, down = (
                UplinkSettings(TWINS[method], 1e-4, group=group),
                Settings(method, group=group),
            )
            given = Reception(up, kernels.upload(y), out, kernels.empty((4, 18), np.float32))
            precode_array(
                kernels,
                down,
                [8, 8],
                kernels.upload(h),
                kernels.upload(s),
                x,
                1,
                comm,
                reception=given,
            )
            x, out, sinr = map(kernels.download, (x, out, given.sinr))
        expected = dbp.equalize(h, y, up.method, 2, 1e-4, backend="numpy", group=group)
        assert error(x, dbp.precode(h, s, method, 2, backend="numpy", group=group).x) < 1e-4
        assert error(out, expected.s) < 1e-4 and error(sinr, expected.sinr) < 1e-3
