"""What a GPU must do beyond the backend suite. A subclass gives the fixture `cupy`."""

import json

import numpy as np
import pytest
from gnuradio import dbp, gr
from gnuradio.dbp.backends.choice import make_backend
from gnuradio.dbp.comm.packing import EstimatePacking, GramPacking

from . import reference
from .backend_suite import BackendSuite, every_method
from .commands import gr_dbp, link
from .flowgraphs import collected, feed, sink
from .reference import error, gaussian, slot

LINK = "--users 5 --antennas 16 --clusters 7,9 --subcarriers 17 --symbols 3 --slots 5"


class GpuSuite(BackendSuite):
    @pytest.fixture
    def backend(self, cupy):
        return "cupy"

    @every_method
    def test_device_arrays_stay_on_the_device(self, cupy, method):
        h, s = slot(5, 30, 17, 3)
        out = cupy.empty((3, 30, 17), np.complex64)
        result = dbp.precode(cupy.asarray(h), cupy.asarray(s), method, 2, out=out)
        assert result.x is out and result.backend == "cupy"
        assert result.beta is None or isinstance(result.beta, cupy.ndarray)
        assert error(out.get(), reference.precode(h, s, method, [15, 15])) < 1e-4

    @pytest.mark.parametrize(
        "options",
        [
            *(f"--method {method}" for method in reference.METHODS),
            "--method fd-wf --weighting gain-share --csi perfect",
            "--group 4 --beta known --cluster-limit 0.3",
            "--radio emulated",
            "--radio emulated --method fd-wf --group 4 --pilots comb --comb-symbols 2",
            "--radio emulated --allocation max-min",
            "--allocation sum-rate --group 4",
            "--method fd-wf --clusters 3,13 --allocation equal",
            "--direction uplink",
            "--direction uplink --method fd-mmse",
            "--radio strict --subcarriers 72 --direction uplink --method fd-mmse",
        ],
    )
    def test_a_flowgraph_gives_what_the_cpu_gives(self, cupy, options):
        found, expected = (link(LINK, options, "--backend", each) for each in ("auto", "native"))
        assert (found["backend"], found["no_gpu_reason"]) == ("cupy", None)
        assert found["evm_db"] == pytest.approx(expected["evm_db"], abs=0.01)

    @pytest.mark.parametrize(
        "options",
        [
            {"method": "admm", "iterations": 3},
            {"method": "fd-wf", "weighting": "gain-share", "shares": "gains"},
            {"cluster_limit": 0.2},
        ],
        ids=str,
    )
    def test_unequal_clusters_and_a_short_last_group(self, cupy, options):
        h, s = slot(3, 24, 17, 2)
        found, expected = (
            dbp.precode(h, s, clusters=[5, 12, 7], group=3, backend=each, **options)
            for each in ("cupy", "native")
        )
        assert error(found.x, expected.x) < 1e-4 and error(found.gains, expected.gains) < 1e-4

    @pytest.mark.parametrize("bits", [2, 7, 8, 9, 16])
    @pytest.mark.parametrize("band", [1, 12, 29])
    def test_a_gpu_and_a_cpu_read_each_others_packed_sums(self, cupy, band, bits):
        gpu, cpu = make_backend("cupy"), make_backend("native")
        values, h = gaussian(0, 2, 3, band), gaussian(1, 3, 8, band)
        cpu.gram(h, gram := np.empty((6, band), np.complex64))
        values[1, 1, 0] = np.inf
        for kind, given, options in [
            (EstimatePacking, values, (values.shape, 1, False)),
            (GramPacking, gram, (h,)),
        ]:
            here, there = (kind(each, 1, bits, *options) for each in (cpu, gpu))
            packed = here.pack(given)
            with gpu.active():
                theirs = there.pack(gpu.upload(given)).get()
                read = there.unpack(gpu.upload(packed)).get()
            expected = here.unpack(packed)
            np.testing.assert_allclose(read, expected, 1e-6)
            # A number on the edge between two codes may round either way.
            assert len(theirs) == len(packed) and (theirs != packed).mean() < 0.03

    @pytest.mark.parametrize("method", ["pd-mmse", "fd-mmse"])
    def test_a_compressed_link_gives_what_the_cpu_gives(self, cupy, method):
        h, s = slot(3, 24, 17, 2)
        y, found = reference.heard(h, s, 0.01), []
        for backend in ("cupy", "native"):
            given = {"clusters": 3, "compression": True, "backend": backend}
            found.append((dbp.precode(h, s, **given).x, dbp.equalize(h, y, method, **given).s))
        assert error(found[0][0], found[1][0]) < 1e-4 and error(found[0][1], found[1][1]) < 5e-3

    def test_the_sweep_gives_what_the_cpu_gives(self, cupy):
        options = {"users": 3, "antennas": 8, "symbols": 3, "max_bits": 1}
        found, expected = (
            dbp.ber_sweep("fd-wf", 10, backend=each, **options) for each in ("cupy", "native")
        )
        assert found[0]["ber"] == pytest.approx(expected[0]["ber"], rel=0.01)

    def test_users_get_their_packets(self, cupy, tmp_path):
        (tmp_path / "file").write_bytes(bytes(range(250)))
        flags = "--radio strict --users 2 --antennas 8 --subcarriers 72 --modulation qpsk --json"
        done = gr_dbp(
            "run --backend cupy", flags, "--send", tmp_path / "file", "--received", tmp_path
        )
        assert json.loads(done.stdout)["complete"]

    @pytest.mark.parametrize("method", ["pd-wf", "fd-wf", "mrt", "admm"])
    @pytest.mark.parametrize("group", [1, 3])
    def test_a_hard_slot_among_easy_ones_is_repaired(self, cupy, method, group):
        h, s = gaussian(0, 6, 5, 16, 17), gaussian(1, 6, 3, 5, 17)
        h[1:3, 1, :, :3], h[4, ..., 6:9], s[5, 0, 0, 2] = h[1:3, 0, :, :3], 0, np.nan
        found = []
        for backend in ("cupy", "native"):
            cell, top = dbp.cell(5, 16, 2, 17, 3, group=group, backend=backend), gr.top_block()
            block = dbp.precoder(cell, method, 1e-7)
            end = sink(top, feed(top, block, feed(top, dbp.known_channel(cell, None), h), s), 17)
            with pytest.warns(RuntimeWarning, match="sending zeros"):
                top.run()
            assert (block.counters.blanked, block.counters.slots) == (4, 6)
            found.append(collected(end, 3, 16, 17))
        assert error(*found) < 1e-3

    def test_one_benchmark_has_the_kernels_the_recipe_the_flowgraphs_and_the_station(self, cupy):
        flags = "--methods pd-wf --rounds 1 --users 2 --antennas 4 --subcarriers 8 --symbols 2"
        found = json.loads(gr_dbp("bench --json --backend cupy", flags).stdout)
        assert [row["contender"] for row in found["configurations"][0]["rows"]] == [
            *("kernel", "kernel with copies", "kernel, group 12"),
            *("kernel, equal", "kernel, sum-rate", "kernel, max-min"),
            *("plain CuPy", "whole-array block", "per-cluster flowgraph"),
        ]
        assert found["stations"][0]["times_real_time"] > 0
