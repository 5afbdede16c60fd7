"""A bad file gets one clear message and status 2, and nothing in it is obeyed."""

import pickle

import h5py
import numpy as np
import pytest
from scipy import io
from support.commands import gr_dbp
from support.reference import gaussian

H = gaussian(0, 40, 16)


def refusal(path, options="--axes user,antenna"):
    done = gr_dbp("run --channel", path, options, status=2)
    assert not done.stdout and str(path) in done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not recognised"),
        (b"Dear reader,\nno numbers here\n", "no rows of numbers"),
        (b"1+2i,3\n4,oops\n", "line 2, column 2"),
        (b"1+2i,3x\n4,5\n", "line 1, column 2"),
        (b"1,(2.5)\n3,4\n", "line 1, column 2"),
        (b"#N/A,2\n3,4\n", "line 1, column 1"),
        (b"1,2\n#DIV/0!,4\n", "line 2, column 1"),
        (b"1,2,3\n4,5\n", "line 2 has 2 values"),
        (b"1.234,5;2\n3;4\n", "thousands"),
        (b"0,0\n0,0\n", "only zeros"),
        (b"nan,nan\n1,2\n", "1 complete users"),
        (b"1e99,1\n1,2\n", "too large"),
    ],
)
def test_wrong_content(content, message, tmp_path):
    (tmp_path / "h").write_bytes(content)
    assert message in refusal(tmp_path / "h", "--axes user,antenna --users 2")


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99])
@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "h5"])
def test_truncated(suffix, share, tmp_path):
    (
        np.save(tmp_path / "h.npy", H),
        np.savez(tmp_path / "h.npz", H),
        io.savemat(tmp_path / "h.mat", {"H": H}),
    )
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["h"] = H
    path = tmp_path / f"h.{suffix}"
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert "truncated" in refusal(path)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["h.pkl", "h.npy", "h.npz"])
def test_a_pickle_is_never_loaded(name, tmp_path):
    payload = np.array([Touches(tmp_path / "loaded")])
    (tmp_path / "h.pkl").write_bytes(pickle.dumps(payload))
    np.save(tmp_path / "h.npy", payload), np.savez(tmp_path / "h.npz", payload)
    assert "never loaded" in refusal(tmp_path / name)
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize("variable", ["link", "raw", "virtual"])
def test_hdf5_never_reaches_into_another_file(variable, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other, h5py.File(tmp_path / "h.h5", "w") as file:
        other["h"] = H
        file["link"] = h5py.ExternalLink(tmp_path / "other.h5", "h")
        file.create_dataset("raw", data=H, external=[(tmp_path / "raw", 0, H.nbytes)])
        layout = h5py.VirtualLayout(H.shape, H.dtype)
        layout[...] = h5py.VirtualSource(other["h"])
        file.create_virtual_dataset("virtual", layout)
    assert "never followed" in refusal(
        tmp_path / "h.h5", f"--axes user,antenna --variable {variable}"
    )


def test_a_file_that_cannot_fit_is_refused_before_reading(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("h", (1 << 36, 16), np.complex64, chunks=(16, 16))
    assert "GB of memory" in refusal(tmp_path / "h.h5")


def test_a_name_cannot_steer_the_terminal(tmp_path):
    np.savez(tmp_path / "h.npz", **{"a\x1b[2J": H, "b": H})
    assert "\x1b" not in refusal(tmp_path / "h.npz")


def test_a_folder(tmp_path):
    assert "folder" in refusal(tmp_path)
