"""What a GPU must do beyond the backend suite. A subclass gives the fixture `cupy`."""

import json

import numpy as np
import pytest
from gnuradio import dbp

from . import reference
from .backend_suite import BackendSuite, every_method
from .commands import gr_dbp, link
from .reference import error, slot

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
        ],
    )
    def test_a_flowgraph_gives_what_the_cpu_gives(self, cupy, options):
        found, expected = (link(LINK, options, "--backend", each) for each in ("auto", "native"))
        assert (found["backend"], found["no_gpu_reason"]) == ("cupy", None)
        assert found["evm_db"] == pytest.approx(expected["evm_db"], abs=0.01)

    def test_the_sweep_gives_what_the_cpu_gives(self, cupy):
        options = {"users": 3, "antennas": 8, "symbols": 3, "max_bits": 1}
        found, expected = (
            dbp.ber_sweep("fd-wf", 10, backend=each, **options) for each in ("cupy", "native")
        )
        assert found[0]["ber"] == pytest.approx(expected[0]["ber"], rel=0.01)

    def test_the_benchmark_has_copies_and_plain_cupy(self, cupy):
        done = gr_dbp(
            "bench --json --backend cupy --methods pd-wf,fd-wf --rounds 1 --users 3 "
            "--antennas 8 --subcarriers 9"
        )
        rows = json.loads(done.stdout)["configurations"][0]["rows"]
        assert [row["contender"] for row in rows] == [
            "kernel",
            "kernel with copies",
            "plain CuPy",
        ] * 2
