"""Power allocation beyond one backend: its rates, and the blocks, the station and the ranks."""

import json

import numpy as np
import pytest
from gnuradio import dbp, gr
from support.allocation_suite import RULES, allocated, every_rule, rates, spread_channels
from support.commands import GR_DBP, MPIRUN, gr_dbp, link, needs_mpi, run
from support.flowgraphs import collected, feed, sink
from support.reference import error, slot, unit_symbols
from support.stations import inputs, run_separately, run_station

LINK = "--users 4 --antennas 12 --subcarriers 24 --slots 6 --channel shadowing"


@pytest.mark.parametrize(
    ("antennas", "spread_db", "snr"), [(64, 0, 10), (64, 10, 10), (20, 10, 10), (16, 0, 20)]
)
def test_rates_are_those_of_float64_and_each_rule_wins_at_its_own_aim(antennas, spread_db, snr):
    h, noise_var, found = spread_channels(16, antennas, 100, spread_db), 10 ** (-snr / 10), {}
    for rule in ("mse", *RULES):
        w = dbp.precode(h, unit_symbols(16, 100), noise_var=noise_var, allocation=rule).x.T
        found[rule], expected = (
            (each.sum(1).mean(), each.min(1).mean())
            for each in (rates(h, w, noise_var), rates(h, allocated(h, rule, noise_var), noise_var))
        )
        assert found[rule] == pytest.approx(expected, rel=1e-3, abs=1e-3)
    assert max(found, key=lambda rule: found[rule][0]) == "sum-rate"
    assert max(found, key=lambda rule: found[rule][1]) == "max-min"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fd-wf", "allocation": "sum-rate"}, "never sees the whole array's Gram"),
        ({"method": "fd-wf", "allocation": "equal", "weighting": "gain-share"}, "with weighting"),
        ({"method": "zf", "allocation": "max-min"}, "must keep its nulls"),
        ({"method": "mrt", "allocation": "equal"}, "no Wiener filter"),
        ({"allocation": [1, 2]}, "2 shares but there are 4 users"),
        ({"allocation": [0] * 4}, "every user a share of 0"),
        ({"allocation": [1, 1, 1, -1]}, "a share for each user"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_gives_its_reason(options, message):
    with pytest.raises(ValueError, match=message):
        dbp.precode(*slot(4, 12, 9, 3), **options)


@every_rule
@pytest.mark.parametrize("group", [1, 4])
def test_the_whitener_gives_what_the_arrays_give(allocation, group):
    cell, top, (h, s) = dbp.cell(4, 12, 1, 18, 3, group=group), gr.top_block(), slot(4, 12, 18, 3)
    known = feed(top, dbp.known_channel(cell, 0), h[None])
    gram = feed(top, dbp.gram(cell, 0), known)
    z = feed(top, dbp.whitener(cell, allocation=allocation), gram, s[None])
    end = sink(top, feed(top, dbp.pd_precoder(cell, 0), known, z), 18)
    top.run()
    expected = dbp.precode(h, s, allocation=allocation, group=group).x
    assert error(collected(end, 3, 12, 18)[0], expected) < 1e-4


@pytest.mark.parametrize(
    "options",
    [*({"allocation": each} for each in RULES), {"method": "fd-wf", "allocation": [1, 2, 3]}],
    ids=str,
)
def test_the_station_gives_what_the_blocks_give_with_an_uplink_too(options):
    frame = dbp.tdd_frame(dbp.cell(3, 8, 2, 72, 3), uplink_symbols=2)
    found, expected = (
        way(frame, *inputs(frame, 4), noise_var=0.1, **options).samples
        for way in (run_station, run_separately)
    )
    assert error(found, expected) < 1e-4


@needs_mpi
@pytest.mark.parametrize("radio", ["", "--channel rayleigh --subcarriers 72 --radio emulated"])
def test_across_ranks_it_takes_no_more_traffic(radio):
    flags = LINK, radio, "--allocation max-min"
    found = json.loads(run(MPIRUN, "-n 2", GR_DBP, "run --json --transport mpi", *flags).stdout)
    assert found["evm_db"] == pytest.approx(link(*flags)["evm_db"], abs=0.01)
    plain = link(LINK, radio)
    assert found["interconnect_bytes_per_slot"] == plain["interconnect_bytes_per_slot"]
    assert found["evm_db"] != pytest.approx(plain["evm_db"], abs=0.01)


@pytest.mark.parametrize("beta", ["pilot", "known"])
def test_receivers_find_gains_of_their_own(beta, tmp_path):
    flags = LINK, "--allocation 1,4,16,64 --snr 50 --beta", beta
    assert link(*flags, "--output", tmp_path / "x.npz")["ber"] == 0
    assert not np.load(tmp_path / "x.npz")["beta"].size
    assert (
        "whole array's Gram" in gr_dbp("run --method fd-wf --allocation max-min", status=2).stderr
    )
