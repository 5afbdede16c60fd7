"""What ray tracers save."""

import numpy as np
import pytest
from gnuradio import dbp
from scipy import io
from support.commands import gr_dbp
from support.reference import gaussian

GRID = {"delays": "tau", "spacing": 30e3, "subcarriers": 12}


def sionna(path, shape, synthetic=True):
    """The channel [batch,receive antennas,transmit antennas,N] at the first time."""
    a, rng = gaussian(0, np.prod(shape)).reshape(shape), np.random.default_rng(0)
    tau = rng.uniform(0, 2e-6, shape[:-1])
    tau = tau[..., :1, :, :1, :] if synthetic else tau
    np.savez(path, a=a, tau=tau[..., 0, :, 0, :] if synthetic else tau)
    h = (a[..., :1] * np.exp(-2j * np.pi * tau[..., None] * 30e3 * np.arange(-6, 6))).sum(-2)
    return h.reshape(-1, shape[-6] * shape[-5], shape[-4] * shape[-3], 12)


@pytest.mark.parametrize("synthetic", [True, False])
@pytest.mark.parametrize(
    ("shape", "uplink"),
    [
        ((2, 3, 1, 1, 8, 5, 1), False),
        ((3, 1, 1, 8, 5, 1), False),
        ((2, 2, 4, 4, 4, 1), False),
        ((2, 1, 8, 3, 1, 5, 1), True),
    ],
)
def test_sionnas_paths_are_known_by_their_shapes(shape, uplink, synthetic, tmp_path):
    right = sionna(path := tmp_path / "cir.npz", shape, synthetic)
    right = right.swapaxes(1, 2) if uplink else right
    np.testing.assert_allclose(dbp.load_channel(path, **GRID), right, atol=1e-4)
    *_, axes, _, delays = gr_dbp("info", path).stdout.split()
    np.testing.assert_allclose(dbp.load_channel(path, axes, **GRID), right, atol=1e-4)
    assert delays == "tau"


def test_it_does_not_guess_which_side_is_the_station(tmp_path):
    sionna(tmp_path / "cir.npz", (3, 1, 8, 1, 5, 1))
    with pytest.raises(ValueError, match=r"(?s)user,user,antenna.*antenna,antenna,user"):
        dbp.load_channel(tmp_path / "cir.npz", **GRID)


@pytest.mark.parametrize("other", [{}, {"delays": np.ones(5)}])
def test_no_axes_are_offered_for_paths_of_unknown_origin(other, tmp_path):
    np.savez(tmp_path / "h.npz", h=np.ones((3, 8, 5) if other else (2, 3, 2, 8, 5), "F"), **other)
    assert "--axes AXIS,AXIS,AXIS" in gr_dbp("info", tmp_path / "h.npz").stdout


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("BS1_UE_0-3.mat", {"channels": [{"p": np.ones((8, 5))}] * 3, "rx_locs": np.ones((3, 5))}),
        ("power_t001_tx000_r000.mat", {"power": np.ones((3, 25))}),
    ],
)
def test_deepmimos_rays_are_no_channel(name, arrays, tmp_path):
    io.savemat(tmp_path / name, arrays)
    said = gr_dbp("info", tmp_path / name).stdout
    assert "DeepMIMO's rays" in said and "--axes" not in said
    with pytest.raises(ValueError, match="not yet a channel"):
        dbp.load_channel(tmp_path / name, "user,antenna,subcarrier")
