"""`info` and `setup-grc` in a home of their own. scripts/try_conda has a real conda."""

import json
import sys
from pathlib import Path

import pytest
from gnuradio.dbp import _packages
from gnuradio.dbp.cli import grc_paths, setup_grc
from support.commands import GR_DBP, run


@pytest.fixture
def user_site(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    (folder := Path(run([sys.executable], "-m site --user-site").stdout.strip())).mkdir(
        parents=True
    )
    return folder


@pytest.fixture
def conda(tmp_path):
    for each in ("conda-meta", "lib/python3/site-packages", "share/gnuradio/grc/blocks"):
        (tmp_path / "env" / each).mkdir(parents=True)
    return tmp_path / "env"


def test_a_numpy_in_the_home_is_named_as_the_cause(user_site):
    (user_site / "numpy").mkdir()
    (user_site / "numpy" / "__init__.py").write_text("__version__ = '9.0'")
    found = json.loads(run(GR_DBP, "info --json").stdout)["gnuradio"]
    assert f"NumPy 9.0 in {user_site} hides" in found["found"]
    assert "pip uninstall numpy" in found["remedy"] and not found["ok"]


def test_what_an_earlier_release_wrote_for_conda_is_named_and_undone(user_site, conda, tmp_path):
    (pth := user_site / "gr-dbp.pth").write_text(f"{conda}/lib/python3/site-packages\n" * 2)
    (config := tmp_path / ".gnuradio" / "config.conf").parent.mkdir()
    config.write_text(f"# mine\n[grc]\nlocal_blocks_path = /a:{conda}/share/gnuradio/grc/blocks\n")
    assert "conda's packages" in json.loads(run(GR_DBP, "info --json").stdout)["grc"]["found"]
    run(GR_DBP, "setup-grc --undo")
    assert not pth.exists() and config.read_text() == "# mine\n[grc]\nlocal_blocks_path = /a\n"


def test_for_condas_grc_only_the_environment_changes(conda, tmp_path):
    def files():
        return {each for each in tmp_path.rglob("*") if not each.is_dir()}

    sites = [f"{conda}/lib/python3/site-packages"]
    grc = setup_grc._Grc(str(conda), f"{tmp_path}/user", sites, "", f"{tmp_path}/preferences")
    assert not setup_grc._set_up_conda(grc, conda / "share/gnuradio/grc/blocks", sites[0], False)
    setup_grc._set_up_conda(grc, grc_paths.own_block_folder(), "/elsewhere", False)
    assert {"gr-dbp.pth", "dbp_gram.block.yml"} <= {each.name for each in files()}
    assert all(each.is_relative_to(conda) for each in files())
    setup_grc._set_up_conda(grc, grc_paths.own_block_folder(), "/elsewhere", True)
    assert not files()


def test_conda_gets_condas_advice(conda, monkeypatch):
    assert "apt-get install python3-zmq" in _packages.install_command("pyzmq")
    monkeypatch.setattr(sys, "base_prefix", str(conda))
    assert _packages.install_command("pyzmq").endswith(f"{conda} -c conda-forge pyzmq")
    assert grc_paths.gnuradio_python() is None  # although the system has one
