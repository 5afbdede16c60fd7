import pytest

pytest.register_assert_rewrite("support")


@pytest.fixture
def shared(request):
    """The authors' reference results and real channel files, which are not in the project."""
    folder = request.config.rootpath.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("there is no ../shared with outside data")
    return folder


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """GRC, FFTW and matplotlib write into the home folder."""
    home = tmp_path_factory.getbasetemp() / "home"
    home.mkdir(exist_ok=True)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("GR_CONF_LOG_LOG_FILE", "stderr")  # what examples print is compared
