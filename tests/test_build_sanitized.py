import shutil
from pathlib import Path

import pytest
from support.commands import ROOT, run

pytestmark = pytest.mark.skipif(not shutil.which("cmake"), reason="there is no cmake")


pytestmark = pytest.mark.long


def configure(folder, *options):
    run(
        "cmake -DDBP_PYTHON=OFF -DDBP_WERROR=ON -DCMAKE_BUILD_TYPE=None -S",
        ROOT,
        "-B",
        folder,
        list(options),
    )


def test_kernels_under_address_and_undefined_behaviour_sanitizers(tmp_path):
    configure(
        tmp_path, "-DCMAKE_CXX_FLAGS=-O0 -fsanitize=address,undefined -fno-sanitize-recover=all"
    )
    run("cmake --build", tmp_path, "-j2", timeout=580)
    assert "checked portable" in run(tmp_path / "tests" / "kernels_test").stdout


@pytest.mark.skipif(not shutil.which("aarch64-linux-gnu-g++"), reason="there is no cross compiler")
def test_kernels_compile_for_neon(tmp_path):
    # Highway's headers serve any machine, and nothing is linked.
    (hwy,) = Path("/usr/lib").glob("*/cmake/hwy")
    configure(
        tmp_path,
        "-DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++",
        "-DCMAKE_CXX_FLAGS=-O0 -idirafter /usr/include",
        f"-Dhwy_DIR={hwy}",
    )
    run("cmake --build", tmp_path, "-j2 --target dbp-kernels", timeout=580)
    (wiener,) = tmp_path.rglob("wiener.cc.o")
    assert "N_NEON" in run("aarch64-linux-gnu-nm", wiener).stdout
