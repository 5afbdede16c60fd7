"""The cell-free model against the book's own code, and its methods as separate APs run them."""

import json

import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.algorithms.cellfree import combiners, links
from gnuradio.dbp.backends.native import NativeBackend
from gnuradio.dbp.comm.communicator import ALONE, Communicator
from gnuradio.dbp.comm.meeting import for_each_cluster
from gnuradio.dbp.simulation.cellfree import Deployment, Fades, assigned, mean_gains_db
from support.commands import GR_DBP, MPIRUN, gr_dbp, needs_mpi, run
from support.reference import error, gaussian

SMALL = {"access_points": 7, "ap_antennas": 2, "users": 6, "tau_p": 2, "side": 400}
FLAGS = "cellfree --access-points 7 --ap-antennas 2 --users 6 --tau-p 2 --fades 50"
LAYOUT = Deployment(**SMALL).draw(np.random.default_rng(0))


@pytest.fixture
def book(shared):
    return np.load(shared / "reference" / "cellfree.npz")


def saved(path, **changes):
    scalars = {
        key: getattr(LAYOUT, key) for key in ("user_power_mw", "ap_power_mw", "tau_c", "tau_p")
    }
    arrays = {"R": LAYOUT.covariances, "pilot": LAYOUT.pilots, "D": LAYOUT.serves}
    np.savez(path, **{k: v for k, v in (arrays | scalars | changes).items() if v is not None})
    return path


def test_every_users_rate_is_within_two_percent_of_the_books(shared, book):
    flags = "cellfree --json --methods p-mmse,lp-mmse,mr --layout"
    found = json.loads(gr_dbp(flags, shared / "reference" / "cellfree.npz").stdout)
    keys = [key for key in book if key.startswith("se_")]
    assert len(keys) == 6
    for key in keys:
        np.testing.assert_allclose(found[key], book[key], rtol=0.02)


def test_the_books_positions_give_its_correlations_pilots_and_serving_sets(book):
    model, gains = Deployment(side=float(book["side"])), 10 ** (book["gain_db"] / 10)
    offsets = model.offsets(book["ap_xy"] @ [1, 1j], book["user_xy"] @ [1, 1j])
    assert abs(model.correlations(offsets) - book["R"] / gains[..., None, None]).max() < 1e-4
    shadowing = book["gain_db"] - mean_gains_db(offsets)
    assert (shadowing.mean(), shadowing.std()) == pytest.approx((0, 4), abs=0.4)
    pilots, serves = assigned(gains, int(book["tau_p"]))
    assert (pilots == book["pilot"]).all() and (serves == book["D"]).all()


def test_shadowing_is_alike_for_users_who_stand_close():
    model, rng = Deployment(4000, 1, 2, side=20), np.random.default_rng(3)
    aps, users = (rng.random((n, 2)) @ [20, 20j] for n in (4000, 2))
    gains = model.draw(np.random.default_rng(3)).gains
    shadowing = 10 * np.log10(gains) - mean_gains_db(model.offsets(aps, users))
    alike = 2 ** (-abs(model.offsets(users, users)) / 9)
    np.testing.assert_allclose(np.cov(shadowing.T), 16 * alike, atol=1)


def test_the_estimates_have_the_errors_that_the_layout_states():
    h, estimates = Fades(LAYOUT, 0, 0).draw(0, 20_000)
    for one, other, expected in [(h, h, LAYOUT.covariances), (h - estimates, h, LAYOUT.errors)]:
        found = np.einsum("kcmf,kcnf->ckmn", one, other.conj()) / 20_000
        assert (abs(found - expected).max((2, 3)) < 0.04 * LAYOUT.gains).all()


def as_the_book_states_it(kind, h):
    """For one fade's estimates h[K,L,N]."""
    v, serves = np.zeros(h.shape, complex), LAYOUT.serves
    for user, own in enumerate(map(np.flatnonzero, serves.T)):
        for aps in [own] if kind is combiners.PMmse else own[:, None]:
            near, rows = serves[aps].any(0), h[:, aps].reshape(len(h), -1).astype(complex)
            errors = np.einsum("cd,cimn->cmdn", np.eye(len(aps)), LAYOUT.errors[aps][:, near])
            matrix = rows[near].T @ rows[near].conj() + errors.reshape(rows.shape[1], -1)
            matrix += np.eye(len(matrix)) / LAYOUT.user_power_mw
            found = rows[user] if kind is combiners.Mr else np.linalg.solve(matrix, rows[user])
            v[user, aps] = found.reshape(len(aps), -1)
    return v


@pytest.mark.parametrize("kind", [combiners.Mr, combiners.LpMmse, combiners.PMmse])
def test_aps_that_see_only_their_own_antennas_do_what_the_book_states(kind):
    h, s, y = Fades(LAYOUT, 0, 0).draw(0, 3)[1], gaussian(0, 5, 6, 3), gaussian(1, 5, 14, 3)
    weights = gaussian(2, 7, 6)

    def access_point(comm):
        backend, own = NativeBackend(), comm.own
        v = kind(backend, LAYOUT, own)(h[:, own].copy(), comm)
        x = links.send(backend, v, abs(weights[own]), s if comm.is_root else None, comm)
        return (
            v,
            x,
            links.receive(backend, v, weights[own], y[:, 2 * own.start : 2 * own.stop], comm),
        )

    parts, x, (estimates, *_) = zip(*for_each_cluster(access_point, 7, Communicator()), strict=True)
    v = np.stack([as_the_book_states_it(kind, h[..., fade]) for fade in range(3)], -1)
    assert error(np.concatenate(parts, 1), v) < 1e-3
    assert error(kind(NativeBackend(), LAYOUT, ALONE.own)(h, ALONE), v) < 1e-3
    sent = np.einsum("ucnf,cu,tuf->tcnf", v, abs(weights), s).reshape(y.shape)
    heard = np.einsum("ucnf,cu,tcnf->tuf", v.conj(), weights.conj(), y.reshape(5, 7, 2, 3))
    assert error(np.concatenate(x, 1), sent) < 1e-3 and error(estimates, heard) < 1e-3


@pytest.mark.parametrize(("method", "parts"), [("pd", 1), ("fd", 7)])
def test_our_precoders_are_normalised_by_means_and_keep_to_each_aps_power(method, parts, tmp_path):
    h, known = (
        each.reshape(6, 14, -1).T.astype(complex) for each in Fades(LAYOUT, 0, 0).draw(0, 400)
    )
    blocks = np.split(known, parts, 1)
    inverses = [
        np.linalg.inv(b.conj().swapaxes(1, 2) @ b + 6 / (7 * 200) * np.eye(6)) for b in blocks
    ]
    w = np.concatenate([b @ each for b, each in zip(blocks, inverses, strict=True)], 1)
    powers = (abs(w) ** 2).sum(2).mean(0).reshape(7, 2).sum(1)
    w *= np.sqrt(200 / (powers.max() if method == "pd" else powers.repeat(2)[:, None]))
    heard = h.conj().swapaxes(1, 2) @ w
    wanted = abs(heard.diagonal(0, 1, 2).mean(0)) ** 2
    expected = 0.99 * np.log2(1 + wanted / ((abs(heard) ** 2).sum(2).mean(0) - wanted + 1))
    found = dbp.cellfree(method, layout=saved(tmp_path / "a.npz"), fades=400)[f"se_dl_{method}"]
    # FD's bound takes its APs as independent, which these few fades are only roughly.
    np.testing.assert_allclose(found, expected, rtol=1e-3 if method == "pd" else 0.05)


def test_traffic_is_the_symbols_and_for_p_mmse_its_gram_matrices(tmp_path):
    traffic = dbp.cellfree(layout=saved(tmp_path / "a.npz"), fades=2)["traffic"]
    near, data = LAYOUT.neighbours.sum(1), 8 * 198 * 6
    for key in ("dl_mr", "ul_mr", "dl_lp_mmse", "ul_lp_mmse", "dl_fd"):
        assert traffic[key] == {"bytes": data, "rounds": 1}
    assert traffic["ul_p_mmse"] == {"bytes": data + 8 * (near * (near + 3) // 2).sum(), "rounds": 3}
    assert traffic["dl_pd"] == traffic["ul_pd"] == {"bytes": data + 8 * 21, "rounds": 2}


def test_a_figure_goes_on_from_its_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole = gr_dbp(FLAGS, "--layouts 3 --output a.csv").stdout
    gr_dbp(FLAGS, "--layouts 1 --output b.csv --plot b.svg")
    again = gr_dbp(FLAGS, "--layouts 3 --output b.csv --resume").stdout
    assert whole.splitlines()[:-1] == again.splitlines()[:-1]
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert (
        "no serving sets" in (tmp_path / "b.svg").read_text()
        and (tmp_path / "cellfree.png").exists()
    )
    assert "seed 0" in gr_dbp(FLAGS, "--seed 1 --output b.csv --resume", status=2).stderr


@needs_mpi
def test_ranks_share_the_layouts(tmp_path):
    gr_dbp(FLAGS, "--layouts 3 --json --output", tmp_path / "a.json")
    run(MPIRUN, "-n 2", GR_DBP, FLAGS, "--layouts 3 --json --output", tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


@pytest.mark.parametrize(
    "options",
    [
        {"users": 1},
        {"access_points": 1},
        {"ap_antennas": 1},
        {"tau_p": 9},
        {"angular_spread": 0},
        {"side": 1},
        {"side": 1e5},
    ],
    ids=str,
)
def test_unusual_networks_give_finite_rates(options):
    found = dbp.cellfree(layouts=1, fades=20, **SMALL | options)
    assert all(
        np.isfinite(v).all() and (v >= 0).all() for k, v in found.items() if k.startswith("se_")
    )


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"R": None}, "lacks R"),
        ({"R": LAYOUT.covariances[..., 0]}, "must be .APs"),
        ({"R": -LAYOUT.covariances}, "negative eigenvalue"),
        ({"R": 1j * LAYOUT.covariances}, "Hermitian"),
        ({"pilot": LAYOUT.pilots + 1}, "must count from 0"),
        ({"D": LAYOUT.serves.T}, "D has"),
        ({"D": 0 * LAYOUT.serves}, "each user an AP"),
        ({"tau_c": 2}, "none of tau_c"),
        ({"ap_power_mw": [1, 2]}, "one real number"),
        ({"gain_db": np.zeros((7, 6))}, "must include the gains"),
    ],
)
def test_a_bad_layout_is_explained(changes, reason, tmp_path):
    with pytest.raises(ValueError, match=reason):
        dbp.cellfree(layout=saved(tmp_path / "a.npz", **changes))


def test_bad_options(tmp_path):
    for flags, reason in [("--methods zf", "no cell-free method"), ("--layout a.npz", "leave out")]:
        assert reason in gr_dbp(FLAGS, flags, status=2).stderr
