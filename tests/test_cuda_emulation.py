"""The CUDA kernels and the code that launches them, on the CPU."""

import os
import sys
import time
from importlib import import_module

import numpy as np
import pytest
from gnuradio import blocks, dbp, gr
from gnuradio.dbp.backends.choice import gpu_absence
from gnuradio.dbp.backends.cuda.source import KERNELS
from support import reference
from support.commands import ROOT, gr_dbp, link, run
from support.emulation import emulated_gpus
from support.emulation.arrays import traffic
from support.emulation.kernels import launches
from support.flowgraphs import collected, feed, sink
from support.gpu_suite import LINK, GpuSuite
from support.reference import error, gaussian, slot


@pytest.fixture
def cupy():
    with emulated_gpus() as module:
        dbp.precode(*slot(5, 8, 1, 1), backend="cupy")  # so that the self-test is not counted
        traffic.clear()
        launches.clear()
        yield module


class TestEmulation(GpuSuite):
    pass


def test_every_kernel_is_used_and_good_input_needs_no_repair(cupy):
    for flags in ("", "--radio emulated --method fd-wf --pilots comb", "--method mrt --group 2"):
        link(LINK, flags)
    link(LINK, "--direction uplink --method fd-mmse --antennas 128 --clusters 2")
    h, s = map(cupy.asarray, slot(5, 70, 17, 3))
    dbp.precode(h, s, allocation="max-min", clusters=2, compression=True)
    dbp.equalize(h, h[:2], clusters=2, compression=True)
    traffic.clear()
    for method in reference.METHODS:
        dbp.precode(h, s, method, [3, 67])
    assert set(launches) == set(KERNELS)
    assert not [shape for kind, shape in traffic if kind == "download" and len(shape) > 2]


def test_a_channel_is_uploaded_once_and_gram_and_z_never_leave(cupy):
    def count(slots):
        traffic.clear()
        link(LINK, "--csi perfect --slots-per-call 1 --slots", str(slots))
        return traffic.copy()

    shorter, longer = count(10), count(20)
    copies = {
        key: number
        for key, number in (longer - shorter).items()
        if key[0] != "empty" and len(key[1]) > 1
    }
    assert copies == {
        ("upload", (5, 7, 17)): 10,
        ("upload", (5, 9, 17)): 10,
        ("upload", (3, 5, 17)): 10,
        ("download", (3, 7, 17)): 10,
        ("download", (3, 9, 17)): 10,
    }


def test_resident_slots_outlast_any_buffer_and_their_ring_stops_growing(cupy):
    """The reader is slow, so the buffer is always full."""
    cell, top = dbp.cell(2, 4, 1, 512, 1, resident=True, slots_per_call=1), gr.top_block()
    h = gaussian(0, 300, 2, 4, 512)
    reader = dbp.channel_energy(cell, 0)
    reader.process = lambda *arrays, work=reader.process: time.sleep(0.002) or work(*arrays)
    end = blocks.vector_sink_b(8 * 512)
    top.connect(feed(top, reader, feed(top, dbp.known_channel(cell, 0), h)), end)
    top.run()
    found = np.array(end.data(), np.uint8).view(float).reshape(300, 512)
    assert error(found, (abs(h) ** 2).sum((1, 2))) < 1e-6
    assert traffic["empty", (2, 4, 512)] < 100


@pytest.mark.parametrize("resident", [False, True])
def test_blocks_on_different_devices(cupy, resident):
    cell, top = dbp.cell(5, 16, 2, 17, 3, backend="cupy", resident=resident), gr.top_block()
    h, s = gaussian(0, 4, 5, 16, 17), gaussian(1, 4, 3, 5, 17)
    known = [
        feed(top, dbp.known_channel(cell, c, device=c), own)
        for c, own in enumerate(np.split(h, 2, 2))
    ]
    grams = [feed(top, dbp.gram(cell, c, device=c), own) for c, own in enumerate(known)]
    z = feed(top, dbp.whitener(cell), feed(top, dbp.gram_reducer(cell), *grams), s)
    end = sink(top, feed(top, dbp.pd_precoder(cell, 1, device=1), known[1], z), 17)
    top.run()
    expected = np.array([reference.precode(*each, "wf") for each in zip(h, s, strict=True)])
    assert error(collected(end, 3, 8, 17), expected[:, :, 8:]) < 1e-4


def test_a_device_that_is_not_there(cupy):
    assert (
        "GPU 2 was asked for but there are 2"
        in gr_dbp("run --backend cupy --device 2", status=2).stderr
    )


def test_a_wrong_result_is_an_error_for_cupy_and_a_warning_for_auto(monkeypatch):
    with emulated_gpus():
        from gnuradio.dbp.backends.cuda.source import source_text

        monkeypatch.setitem(
            vars(import_module("gnuradio.dbp.backends.cuda.launch")),
            "source_text",
            lambda name: source_text(name).replace("sum.y += partial", "sum.y -= partial"),
        )
        with pytest.raises(ValueError, match="Gram matrix differs from the CPU's"):
            dbp.precode(*slot(5, 8, 1, 1), backend="cupy")
        with pytest.warns(RuntimeWarning, match="computing on the CPU instead"):
            assert dbp.precode(*slot(5, 8, 1, 1)).backend == "native"


@pytest.mark.skipif(not gpu_absence(0), reason="there is a GPU")
@pytest.mark.parametrize("option", ["--backend cupy", "--transport nccl"])
def test_asking_for_a_gpu_that_is_not_there_says_what_is_missing(option):
    assert gpu_absence(0) in gr_dbp("run", option, status=2).stderr


@pytest.mark.parametrize(
    "misuse",
    [
        lambda cupy: cupy.zeros(3) + np.zeros(3),
        lambda cupy: cupy.zeros(3).sum(initial=1),
        lambda cupy: cupy.zeros(3).get(buffer=None),
        lambda cupy: cupy.cuda.nccl.NcclCommunicator(2, 0),
    ],
)
def test_the_stand_in_refuses_what_cupy_would(cupy, misuse):
    with pytest.raises(TypeError):
        misuse(cupy)


def test_odd_sizes_under_address_sanitizer():
    libraries = [
        run(f"g++ -print-file-name={name}").stdout.strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    environment = os.environ | {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    code = (
        "from support.emulation import emulated_gpus\n"
        "from support.reference import *\n"
        "from gnuradio import dbp\n"
        "with emulated_gpus():\n"
        "    h, s = slot(5, 23, 37, 9)\n"
        "    h[0, 0, -1] = np.nan\n"
        "    for method in METHODS:\n"
        "        for group in (1, 3):\n"
        "            print(dbp.precode(h, s, method, [11, 12], backend='cupy', "
        "group=group).x.any())"
    )
    done = run([sys.executable, "-c", code], env=environment, cwd=ROOT / "tests")
    assert done.stdout.split() == ["True"] * 12
