"""Each way of installing, from a copy of the checkout that is gone by the time of use."""

import json
import os
import shutil
import site
import sys

import pytest
from support.commands import ROOT, printed_ber, run
from support.editor import check_types

SYSTEM_PYTHON = os.path.realpath(sys.executable)
# Unoptimised and without x86's vector sets: these tests are about where files land.
QUICK = "-O0 -DHWY_BROKEN_TARGETS=0x7fff"
SMALL = "run --json --backend native --users 2 --antennas 4 --subcarriers 8 --slots 2"


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    unwanted = shutil.ignore_patterns(".*", "build", "dist", "__pycache__")
    return shutil.copytree(ROOT, tmp_path / "checkout", ignore=unwanted)


def use_from_the_command_line_and_grc(prefix):
    gr_dbp, grcc = prefix / "bin" / "gr_dbp", [SYSTEM_PYTHON, shutil.which("grcc")]

    def grc_is_ok():
        return json.loads(run(gr_dbp, "info --json").stdout)["grc"]["ok"]

    assert json.loads(run(gr_dbp, SMALL).stdout)["slots"] == 2
    before = grc_is_ok()
    assert "local_blocks_path" in run(gr_dbp, "setup-grc").stdout
    assert grc_is_ok()
    run(grcc, "-o .", prefix / "share/gnuradio/examples/dbp/pd_wf.grc")
    assert printed_ber(run([SYSTEM_PYTHON], "pd_wf.py --slots 3").stdout)[1] == 3
    check_types(SYSTEM_PYTHON, prefix.parent)
    run(gr_dbp, "setup-grc --undo")
    assert grc_is_ok() == before


@pytest.mark.long
def test_cmake_with_a_private_prefix(checkout, tmp_path):
    prefix, build = tmp_path / "prefix", checkout / "build"
    options = [
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        "-DCMAKE_BUILD_TYPE=None",
        f"-DCMAKE_CXX_FLAGS={QUICK}",
    ]
    run("cmake -S", checkout, "-B", build, options)
    run("cmake --build", build, "-j2", timeout=580)
    run("cmake --install", build)
    pytest_lent = os.environ | {"PYTHONUSERBASE": sys.prefix}
    assert (
        "0 tests failed out of 2"
        in run("ctest --output-on-failure", cwd=build, env=pytest_lent).stdout
    )

    away = checkout.rename(tmp_path / "away")
    use_from_the_command_line_and_grc(prefix)
    run("cmake -B user -S", ROOT / "tests" / "cpp", [f"-DCMAKE_PREFIX_PATH={prefix}"])
    run("cmake --build user")
    assert "checked" in run("user/kernels_test").stdout

    away.rename(checkout)
    run("cmake --build", build, "--target uninstall")
    assert not [path for path in prefix.rglob("*") if not path.is_dir()]


def test_a_wheel_made_from_the_sdist(checkout, tmp_path):
    quick = ["-Ccmake.build-type=None", f"-Ccmake.define.CMAKE_CXX_FLAGS={QUICK}"]
    run(
        [sys.executable],
        "-m build --no-isolation --skip-dependency-check --outdir dist",
        quick,
        checkout,
        timeout=580,
    )
    shutil.rmtree(checkout)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    for name, option in (("venv", "--system-site-packages"), ("bare", "")):
        run([SYSTEM_PYTHON], "-m venv --without-pip", option, name)
        run(
            [sys.executable],
            f"-m pip --python {name}/bin/python install --no-index --no-deps",
            wheel,
        )
    use_from_the_command_line_and_grc(tmp_path / "venv")

    # Another NumPy in the venv is diagnosed, and does not reach GRC.
    run("venv/bin/gr_dbp setup-grc")
    (packages,) = (tmp_path / "venv").glob("lib/*/site-packages")
    (packages / "numpy.py").write_text("__version__ = '9.0'")
    found = json.loads(run("venv/bin/gr_dbp info --json").stdout)
    assert "pip install numpy==" in found["gnuradio"]["remedy"] and found["grc"]["ok"]

    # A Python that has the array libraries but no GNU Radio
    (packages,) = (tmp_path / "bare").glob("lib/*/site-packages")
    for folder in filter(os.path.isdir, site.getsitepackages()):
        for entry in os.scandir(folder):
            if entry.name != "gnuradio" and not (packages / entry.name).exists():
                (packages / entry.name).symlink_to(entry.path)
    check_types(tmp_path / "bare/bin/python", tmp_path)
    assert "SNR dB" in run("bare/bin/gr_dbp ber --users 2 --antennas 4 --snr 0").stdout
    assert (
        "No flowgraphs"
        in run("bare/bin/gr_dbp bench --subcarriers 8 --rounds 1 --methods zf").stdout
    )
    assert "need GNU Radio" in run("bare/bin/gr_dbp run", status=2).stderr
    assert "this is another Python" in run("bare/bin/gr_dbp info").stdout
