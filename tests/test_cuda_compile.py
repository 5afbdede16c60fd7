"""NVRTC needs no GPU. Run this file with -s to see the registers that each kernel takes."""

import re

import pytest
from gnuradio.dbp.backends.cuda.source import (
    KERNELS,
    compile_options,
    load_pip_libraries,
    source_text,
)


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


@pytest.mark.parametrize("architecture", ["sm_70", "sm_80", "sm_90"])
@pytest.mark.parametrize("name", sorted(set(KERNELS.values())))
def test_kernels_compile_without_spills(name, architecture):
    log = assembler_log(name, 16, architecture)
    pattern = (
        r"properties for (\w+)\n.*?(\d+) bytes stack frame, "
        r"(\d+) bytes spill stores.*\n.*Used (\d+) registers"
    )
    found = re.findall(pattern, log)
    assert {kernel for kernel, *_ in found} == {k for k, file in KERNELS.items() if file == name}
    for kernel, stack, spills, registers in found:
        print(f"{architecture} {kernel}: {registers} registers, {spills} bytes of spills")
        assert (stack, spills) == ("0", "0")


@pytest.mark.parametrize("users", [5, 32])
@pytest.mark.parametrize("name", sorted(set(KERNELS.values())))
def test_kernels_compile_for_other_numbers_of_users(name, users):
    assert "registers" in assembler_log(name, users, "sm_70")
