"""NVRTC needs no GPU. Run this file with -s to see each kernel's registers and occupancy."""

import re

import pytest
from gnuradio.dbp.backends.cuda.libraries import load_pip_libraries
from gnuradio.dbp.backends.cuda.source import (
    FLAT,
    KERNELS,
    SOLVERS,
    WARP,
    compile_options,
    source_text,
)

# A multiprocessor's limits, from NVIDIA's programming guide
REGISTERS, THREADS = 65_536, 2048
SHARED_BYTES = {"sm_70": 96 << 10, "sm_75": 64 << 10, "sm_80": 164 << 10, "sm_86": 100 << 10}
SHARED_BYTES |= {"sm_89": 100 << 10, "sm_90": 228 << 10}
FEWER_THREADS = {"sm_75": 1024, "sm_86": 1536, "sm_89": 1536}
CASES = [(name, 0) for name in sorted(set(KERNELS.values()) - set(SOLVERS))]
CASES += [(name, users) for name in SOLVERS for users in (8, 16, 24, 32)]


def assembler_log(name, users, architecture):
    load_pip_libraries()
    from cupy_backends.cuda.libs import nvrtc

    program = nvrtc.createProgram(source_text(name), name, (), ())
    # CuPy adds -ftz=true to every compile.
    options = (*compile_options(users), "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v")
    try:
        nvrtc.compileProgram(program, options)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    assert nvrtc.getCUBIN(program)
    log = nvrtc.getProgramLog(program)
    assert not re.search(r"\.cu\(\d+\): warning|ptxas warning", log)
    return log


@pytest.mark.parametrize("architecture", SHARED_BYTES)
@pytest.mark.parametrize(("name", "users"), CASES)
def test_kernels_compile_without_spills_and_fill_a_multiprocessor(name, users, architecture):
    pattern = (
        r"properties for (\w+)\n.*?(\d+) bytes stack frame, "
        r"(\d+) bytes spill stores.*\n.*Used (\d+) registers(?:.*?(\d+) bytes smem)?"
    )
    found = re.findall(pattern, assembler_log(name, users, architecture))
    assert {kernel for kernel, *_ in found} == {k for k, file in KERNELS.items() if file == name}
    threads, most = WARP * users or FLAT, FEWER_THREADS.get(architecture, THREADS)
    for kernel, stack, spills, registers, shared in found:
        taken = -(-int(registers) // 8) * 8 * threads
        blocks = min(
            REGISTERS // taken, most // threads, SHARED_BYTES[architecture] // int(shared or 1)
        )
        occupancy = blocks * threads / most
        print(f"{architecture} {kernel} {users or ''}: {registers} registers, {occupancy:.0%}")
        assert (stack, spills) == ("0", "0")
        assert occupancy >= (0.375 if users else 0.25)
