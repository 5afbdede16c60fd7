"""The checks for real GPUs. They skip where there is none."""

import json

import pytest
from gnuradio.dbp.backends.choice import gpu_absence
from support.commands import GR_DBP, MPIRUN, link, needs_mpi, run
from support.gpu_suite import LINK, GpuSuite


def needs_gpu(number):
    return pytest.mark.skipif(bool(gpu_absence(number)), reason=str(gpu_absence(number)))


@needs_gpu(0)
class TestDevice(GpuSuite):
    @pytest.fixture
    def cupy(self):
        import cupy

        return cupy


@needs_gpu(1)
@needs_mpi
@pytest.mark.parametrize("method", ["pd-wf", "fd-wf", "mrt", "admm"])
def test_nccl_between_two_gpus(method):
    done = run(MPIRUN, "-n 2", GR_DBP, "run --json --transport nccl", LINK, "--method", method)
    expected = link(LINK, "--backend native --method", method)["evm_db"]
    assert json.loads(done.stdout)["evm_db"] == pytest.approx(expected, abs=0.01)
