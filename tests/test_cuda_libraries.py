"""NVIDIA's wheels: which are loaded and when, and what `info` says of those that are not."""

import sys

import pytest
from gnuradio.dbp.backends.cuda import libraries
from gnuradio.dbp.cli import gpu_findings
from support.commands import ROOT, run

CUDA_12 = {
    name: f"nvidia/{name}/lib/{libraries.file_name(name, 12)}" for name in libraries.LIBRARIES
}
CUDA_13 = {name: f"nvidia/cu13/lib/{libraries.file_name(name, 13)}" for name in ("nvrtc", "curand")}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Into a machine with CuPy, and with no toolkit."""
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    monkeypatch.setattr(libraries, "loads", lambda name: False)
    monkeypatch.setattr(gpu_findings, "find_spec", lambda name: True)

    def put(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).touch()

    put("nvidia/cuda_runtime/include/cuda_fp16.h")
    return put


def test_a_cuda_13_wheel_does_not_hide_cuda_12s(install, tmp_path, monkeypatch):
    install(*CUDA_12.values(), *CUDA_13.values())
    loaded = []
    monkeypatch.setattr(libraries, "loads", lambda name: loaded.append(name) or True)
    libraries.load_pip_libraries.__wrapped__()
    assert loaded == [str(tmp_path / name) for name in CUDA_12.values()]
    assert gpu_findings.cuda_libraries().ok


def test_info_names_what_is_missing_with_its_remedy(install):
    install(*(file for name, file in CUDA_12.items() if name not in CUDA_13), CUDA_13["nvrtc"])
    install("nvidia_nccl_cu13-2.27.dist-info")
    finding = gpu_findings.cuda_libraries()
    assert "lacks nvrtc, curand; the CUDA 13 wheels of nvrtc are no use" in finding.found
    assert "install nvidia-cuda-nvrtc-cu12 nvidia-curand-cu12;" in finding.remedy
    assert "uninstall nvidia-nccl-cu13" in finding.remedy and not finding.ok


def test_the_extra_has_each_wheel_that_info_asks_for(install):
    wheels = gpu_findings.cuda_libraries().remedy.partition(" install ")[2].split()
    extra = (ROOT / "pyproject.toml").read_text().partition("gpu = [")[2].partition("]")[0]
    assert len(wheels) == 6 and all(f'"{wheel}"' in extra for wheel in wheels)


@pytest.mark.parametrize(
    "imports", ["from gnuradio import dbp; import cupy", "import cupy; from gnuradio import dbp"]
)
def test_the_wheels_are_there_for_a_users_own_cupy_code(imports):
    code = (
        "import ctypes; real = ctypes.CDLL\n"
        "ctypes.CDLL = lambda n, *a, **k: real(None if n == 'libcuda.so.1' else n, *a, **k)\n"
        f"{imports}\n"
        "print('/nvidia/cuda_nvrtc/lib/libnvrtc.so.12' in open('/proc/self/maps').read())"
    )
    assert run([sys.executable, "-c", code]).stdout.strip() == "True"
