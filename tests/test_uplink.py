"""The uplink through the blocks, `run` and `ber`."""

import csv
import json

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.experiments.sweep.statistics import by_method, crossing
from support.commands import GR_DBP, MPIRUN, gr_dbp, link, needs_mpi, run
from support.flowgraphs import collected, feed, sink
from support.reference import EQUALIZERS, error, gaussian

UP = "--direction uplink"
SMALL = f"{UP} --users 4 --clusters 5,3,8 --subcarriers 48 --slots 6 --snr 14"
CELL = dbp.cell(3, 12, [5, 2, 5], 10, 2)
H, Y = gaussian(0, 4, 3, 12, 10), gaussian(1, 4, 2, 12, 10)
OWN = (slice(0, 5), slice(5, 7), slice(7, 12))


def stages(top, method, clusters=(0, 1, 2), grams=(0, 1, 2)):
    def total(kind, make, which, *arrays):
        parts = [feed(top, make(CELL, c), *(each[:, :, OWN[c]] for each in arrays)) for c in which]
        return feed(top, dbp.cluster_sum(CELL, kind, len(parts)), *parts)

    if method == "fd-mmse":
        return feed(top, dbp.fd_combiner(CELL), total("weighted", dbp.fd_equalizer, clusters, H, Y))
    sums = total("gram", dbp.gram, grams, H), total("matched", dbp.matched_filter, clusters, H, Y)
    return feed(top, dbp.pd_equalizer(CELL, method), *sums)


def results(top, last):
    estimates, sinr = sink(top, last, 10), feed(top, blocks.vector_sink_f(10), (last, 1))
    top.run()
    return collected(estimates, 2, 3, 10), np.reshape(sinr.data(), (-1, 3, 10))


@pytest.mark.parametrize("method", EQUALIZERS)
@pytest.mark.parametrize("whole", [False, True])
def test_the_blocks_give_what_the_function_gives(method, whole):
    top = gr.top_block()
    last = feed(top, dbp.equalizer(CELL, method), H, Y) if whole else stages(top, method)
    estimates, sinr = results(top, last)
    expected = [dbp.equalize(h, y, method, CELL.sizes) for h, y in zip(H, Y, strict=True)]
    assert error(estimates, [each.s for each in expected]) < 1e-4
    assert error(sinr, [each.sinr for each in expected]) < 1e-3


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("pd-mmse", {"clusters": (0, 2)}, "sum of matched at PD Equalizer lacks cluster 1"),
        ("pd-mmse", {"grams": (0, 1)}, "sum of gram at PD Equalizer lacks cluster 2"),
        ("pd-mmse", {"clusters": (0, 1, 1, 2)}, "holds cluster 1 more than once"),
        ("fd-mmse", {"clusters": (0, 0, 1, 2)}, "holds cluster 0 more than once"),
    ],
)
def test_a_wrong_sum_is_an_error(method, options, message):
    top = gr.top_block()
    with pytest.raises(ValueError, match=message):
        results(top, stages(top, method, **options))


def test_fd_without_a_cluster_works_and_warns():
    top, rest = gr.top_block(), [*range(5), *range(7, 12)]
    with pytest.warns(RuntimeWarning, match="lacks cluster 1"):
        estimates, _ = results(top, stages(top, "fd-mmse", clusters=(0, 2)))
    assert error(estimates[0], dbp.equalize(H[0][:, rest], Y[0][:, rest], "fd-mmse", 2).s) < 1e-4


@pytest.mark.parametrize("method", EQUALIZERS)
@pytest.mark.parametrize(
    "options", ["", "--csi perfect --channel multipath --delay-spread 10 --group 2"]
)
def test_the_sinr_predicts_the_evm(method, options):
    found = link(
        UP, "--antennas 128 --clusters 4 --subcarriers 120 --slots 4 --method", method, options
    )
    assert found["evm_db"] == pytest.approx(found["predicted_evm_db"], abs=0.3)
    assert found["direction"] == "uplink" and found["tx_power"] is None


@pytest.mark.parametrize("channel", ["rayleigh", "multipath", "shadowing", "cell-free", "file"])
def test_every_channel_serves_the_uplink(channel, tmp_path):
    options = {"channel": channel, "users": 4, "antennas": 16}
    if channel == "file":
        np.save(path := tmp_path / "h.npy", gaussian(0, 5, 4, 16))
        options |= {"channel": str(path), "axes": "slot,user,antenna"}
    flags = [f"--{key}={value}" for key, value in options.items()]
    low, high = dbp.ber_sweep("pd-mmse", [10, 30], direction="uplink", max_bits=10**5, **options)
    assert high["ber"] < low["ber"] / 2
    found = link(UP, flags, "--snr 10 --subcarriers 8 --slots 300")
    assert found["ber"] == pytest.approx(low["ber"], rel=0.25)


def test_the_authors_curves(shared):
    with (shared / "reference" / "uplink_ber.csv").open() as file:
        rows = [
            row | {key: float(row[key]) for key in ("snr_db", "ber")}
            for row in csv.DictReader(file)
        ]
    compared = 0
    for setting in {(row["antennas"], row["clusters"], row["modulation"]) for row in rows}:
        own = [
            row for row in rows if (row["antennas"], row["clusters"], row["modulation"]) == setting
        ]
        options = {
            "antennas": int(setting[0]),
            "clusters": int(setting[1]),
            "modulation": setting[2],
        }
        for method, curve in by_method(own).items():
            if (snr := crossing(curve, 1e-2)) is not None:
                points = [snr - 1, snr + 1]
                ours = dbp.ber_sweep(method, points, direction="uplink", csi="perfect", **options)
                assert crossing(ours, 1e-2) == pytest.approx(snr, abs=0.3), (setting, method)
                compared += 1
    assert compared >= 6


def test_fds_weights_gain_five_db_under_shadowing():
    gains = 10 ** (0.4 * np.random.default_rng(0).normal(size=(16, 8, 1500))).repeat(16, 1)
    h, s = gaussian(0, 16, 128, 1500) * gains / np.sqrt((gains**2).mean()), gaussian(1, 4, 16, 1500)
    y = np.einsum("ubn,kun->kbn", h, s) + 4 * gaussian(2, 4, 128, 1500)
    each = [
        dbp.equalize(h[:, c : c + 16], y[:, c : c + 16], noise_var=16) for c in range(0, 128, 16)
    ]
    by_mse = sum(own.s * (1 + own.sinr) for own in each) / sum(1 + own.sinr for own in each)
    ours = dbp.equalize(h, y, "fd-mmse", 8, 16).s
    assert 20 * np.log10(error(by_mse, s) / error(ours, s)) > 4.5


def test_the_commands_name_the_uplinks_snr_and_save_its_results(tmp_path):
    files = f"--csv '{tmp_path}/b.csv' --plot '{tmp_path}/b.svg'"
    assert "U Es/N0" in gr_dbp("ber", UP, "--users 2 --antennas 8 --snr 0,6", files).stdout
    assert "Uplink SNR" in (tmp_path / "b.svg").read_text()
    rows = list(csv.DictReader((tmp_path / "b.csv").open()))
    assert {(row["method"], row["direction"]) for row in rows} == {
        (m, "uplink") for m in EQUALIZERS
    }
    assert "(U Es/N0)" in gr_dbp("run", SMALL, "--output", tmp_path / "s.npz").stdout
    saved = np.load(tmp_path / "s.npz")
    assert saved["s"].shape == (6, 7, 4, 48) and saved["sinr"].shape == (6, 4, 48)


@needs_mpi
@pytest.mark.parametrize("method", ["pd-mmse", "fd-mmse", "zf"])
def test_ranks_give_what_one_process_gives(method, tmp_path):
    options = SMALL, "--method", method, "--output"
    done = run(MPIRUN, "-n 3", GR_DBP, "run --json --transport mpi", *options, tmp_path / "3.npz")
    expected = link(*options, tmp_path / "1.npz")
    assert error(*(np.load(tmp_path / f"{n}.npz")["s"] for n in (3, 1))) < 1e-5
    key = "interconnect_bytes_per_slot"
    assert json.loads(done.stdout)[key] == expected[key]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"run {UP} --method pd-wf", "one of pd-mmse, fd-mmse, mmse, zf, mrc for the uplink"),
        ("run --method mmse", "for the downlink"),
        (f"ber {UP} --methods mrt", "must be one of pd-mmse"),
        (f"ber {UP} --weighting gain-share", "belongs to the downlink"),
        (f"run {UP} --radio emulated", "use --radio strict"),
    ],
)
def test_bad_options(command, message):
    assert message in gr_dbp(command, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((H[0], Y[0][:, :5]), "12 antennas but y has 5"),
        ((H[0], Y[0][..., :4]), "10 subcarriers but y has 4"),
        ((H[0], Y[0], "pd-wf"), "method is 'pd-wf' but must be one of pd-mmse"),
        ((H[0], Y[0], "mmse", [5, 5]), "add up to 10"),
        ((H[0], Y[0], "mmse", 1, -1), "noise_var is -1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        dbp.equalize(*arguments)
