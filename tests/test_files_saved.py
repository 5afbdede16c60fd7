"""The ways in which people save a channel, from the function, the command line and the block."""

import json
import shlex
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.files import channel_file, mapping
from scipy import io
from support import writers
from support.commands import gr_dbp
from support.flowgraphs import run_block
from support.reference import gaussian

H = gaussian(0, 11, 12, 4)  # more than nine users, so that the order of their names shows
PER_USER = {"axes": "user,antenna,subcarrier"}


def octave_text(path, value):
    path.write_text("# Created by Octave 7.3.0\n" + writers.octave_text("H", value))


def octave_hdf5(path, value):
    with h5py.File(path, "w") as file:
        writers.octave_hdf5(file, "H", value)


def octaves_struct(path):
    octave_text(path, {"note": "# name: H\n# type: matrix", "h": H, "rate": np.ones((1, 1))})


def version_4(path):
    io.savemat(path, {"H": H.reshape(11, -1)[:, ::4], "n": "text"}, False, format="4")


def per_user(save, suffix):
    def write(path):
        for user, rows in enumerate(H, 1):
            save(f"{path}_{user}.{suffix}", rows)
        return f"{path}_*.{suffix}"

    return write


def structs(path):
    io.savemat(path, {"ue": np.array([(each,) for each in H], [("h", object)])}, False)


def npz(path):
    with open(path, "wb") as file:
        np.savez_compressed(file, h=np.asfortranarray(H))


CASES = {
    "Octave's text": (lambda p: octave_text(p, H), PER_USER),
    "Octave's text, cells": (lambda p: octave_text(p, list(H)), PER_USER),
    "Octave's text, struct": (octaves_struct, PER_USER),
    "Octave's HDF5": (lambda p: octave_hdf5(p, H), PER_USER),
    "Octave's HDF5, as h5py names it": (
        lambda p: octave_hdf5(p, H),
        PER_USER | {"variable": "H/value"},
    ),
    "Octave's HDF5, cells": (lambda p: octave_hdf5(p, list(H)), PER_USER),
    "version 4": (version_4, {"axes": "user,antenna"}),
    "cells": (lambda p: io.savemat(p, {"H": writers.cell_array(H)}, False), PER_USER),
    "cells of vectors": (
        lambda p: io.savemat(p, {"H": writers.cell_array(H[..., 0])}, False),
        {"axes": "user,antenna", "variable": "H"},
    ),
    "cells, version 7.3": (lambda p: writers.matlab_cells(p, "H", H), PER_USER),
    "structs": (structs, PER_USER),
    "npz": (npz, PER_USER),
    "a .npy for each user": (per_user(np.save, "npy"), PER_USER),
    "a .mat for each user": (per_user(lambda p, h: io.savemat(p, {"h": h}), "mat"), PER_USER),
    "a CSV for each user": (per_user(np.savetxt, "csv"), PER_USER),
    "raw": (H.tofile, PER_USER | {"shape": (-1, 12, 4)}),
    "raw for each user": (
        per_user(lambda p, h: h.tofile(p), "cfile"),
        PER_USER | {"shape": (12, 4)},
    ),
}


def check_everywhere(path, options, expected):
    """`expected` is [U,B,N]."""
    subcarriers = {"subcarriers": expected.shape[2]} if "delays" in options else {}
    np.testing.assert_allclose(
        dbp.load_channel(path, **options, **subcarriers)[0], expected, atol=1e-5
    )
    flags = [f"--{key}={value}" for key, value in (options | subcarriers).items()]
    assert json.loads(gr_dbp("info --json", [path], flags).stdout)["shape"] == [1, *expected.shape]
    found = json.loads(gr_dbp("run --json --slots 2 --channel", [path], flags).stdout)
    scale = np.mean(abs(expected) ** 2) ** -0.5
    assert (found["users"], found["channel_scale"]) == (len(expected), pytest.approx(scale, 1e-5))
    block = dbp.channel_source(
        dbp.cell(*expected.shape[:2], 1, expected.shape[2]), 0, path, 1, **options
    )
    np.testing.assert_allclose(run_block(block, [], expected.shape)[0], expected * scale, atol=1e-5)


@pytest.fixture(params=["held", "in parts"])
def parts(request, monkeypatch):
    if request.param == "in parts":
        for name in ("_LARGEST_HELD", "_BLOCK", "_WORTH_A_READ"):
            monkeypatch.setattr(channel_file, name, 100 * (name == "_BLOCK"))
        monkeypatch.setattr(mapping, "_LARGEST_IN_MEMORY", 100)


@pytest.mark.parametrize("case", CASES)
def test_a_way_of_saving(case, parts, tmp_path):
    write, options = CASES[case]
    expected = H if "subcarrier" in options["axes"] else H[..., :1]
    check_everywhere(write(tmp_path / "h") or str(tmp_path / "h"), options, expected)


@pytest.mark.parametrize("write", [octave_text, octave_hdf5])
@pytest.mark.parametrize("shape", [(3, 3), (1, 3), (2, 3, 4), (2, 2, 2, 2)], ids=str)
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_octaves_axes_are_in_octaves_order(write, shape, part, tmp_path):
    write(tmp_path / "h", h := part(gaussian(0, np.prod(shape)).reshape(shape)))
    axes = ["slot", "user", "antenna", "subcarrier"][: len(shape)]
    np.testing.assert_array_equal(
        dbp.load_channel(tmp_path / "h", ",".join(axes)).reshape(shape), h
    )


def test_repeated_channels_stack_in_natural_order(tmp_path):
    per_user(np.save, "npy")(tmp_path / "h")
    names = sorted(map(str, tmp_path.iterdir()))
    np.testing.assert_array_equal(dbp.load_channel(names, **PER_USER)[0], H)
    command = "ber --json --methods zf --snr 9 --max-bits 1 --axes", PER_USER["axes"]
    ways = [f"--channel={tmp_path}/h_*"], ["--channel", *names], [f"--channel={n}" for n in names]
    rows = [json.loads(gr_dbp(*command, each).stdout)["rows"][0] for each in ways]
    assert len({str(row | {"settings": None}) for row in rows}) == 1


@pytest.mark.parametrize(
    "text",
    [
        ",0,1\n0,{}\n1,{}\n2,{}\n",
        "user,0,1\n7,{}\n3,{}\n9,{}\n",
        "Unnamed: 0,left,right\n0,{}\n1,{}\n2,{}\n",
        ",left,right\nanna,{}\nben,{}\ncleo,{}\n",
        "ue,left,right\n4,{}\n5,{}\n8,{}\n",
        "floor,room,0,1\n1,1,{}\n1,2,{}\n2,1,{}\n",
        "left,right\n0,{}\n1,{}\n2,{}\n",
        "0,{}\n1,{}\n2,{}\n",
    ],
)
@pytest.mark.parametrize("part", [np.real, np.asarray])
def test_the_index_and_header_of_pandas(text, part, tmp_path):
    h = part(H[:3, :2, 0])
    (tmp_path / "h").write_text(text.format(*(",".join(map(str, row)) for row in h)))
    np.testing.assert_array_equal(dbp.load_channel(tmp_path / "h", "user,antenna")[0, ..., 0], h)


def test_an_empty_cell_of_pandas_is_nan(tmp_path):
    (tmp_path / "h").write_text(",0,1,2\n0,(1+1j),,\n1,,,\n2,,2j,\n")
    found = dbp.load_channel(tmp_path / "h", "user,antenna")[0, ..., 0]
    np.testing.assert_array_equal(np.isnan(found), 1 - np.array([[1, 0, 0], [0, 0, 0], [0, 1, 0]]))


@pytest.mark.parametrize(
    "text", ["0,1,2\n3,4,5\n6,7,8", "1,2.5,3\n2,4,1.5\n3,0.5,1", "1,2,3\n1,2j,3\n1,4,5"]
)
def test_whole_numbers_are_not_taken_for_labels(text, tmp_path):
    (tmp_path / "h").write_text(text)
    assert dbp.load_channel(tmp_path / "h", "user,antenna").shape == (1, 3, 3, 1)


@pytest.mark.parametrize("layout", ["plain", "for each antenna", "Sionna", "QuaDRiGa"])
def test_paths_with_delays(layout, parts, tmp_path):
    a, tau = gaussian(0, 4, 4, 5), np.random.default_rng(0).random((4, 4, 5)) * 1e-6
    tau = tau if layout == "for each antenna" else tau[:, :1]
    turns = np.exp(-2j * np.pi * tau[..., None] * (np.arange(7) - 3) * 30e3)
    expected = (a[..., :-1, None] * turns[..., :-1, :]).sum(2)
    a[..., -1] = np.nan  # padding for a path that is not there
    axes, saved = {
        "plain": ("user,antenna,path", (a, tau[:, 0])),
        "for each antenna": ("user,antenna,path", (a, tau)),
        "Sionna": (
            "slot,user,user,antenna,antenna,path,slot",
            (a[None, :, None, None, ..., None], tau[None]),
        ),
        "QuaDRiGa": ("user,antenna,path,slot", (a, tau[:, 0])),
    }[layout]
    with open(tmp_path / "h", "wb") as file:
        arrays = dict(zip(("a", "tau"), saved, strict=True))
        io.savemat(file, arrays) if layout == "QuaDRiGa" else np.savez(file, **arrays)
    check_everywhere(
        str(tmp_path / "h"), {"axes": axes, "delays": "tau", "spacing": 30e3}, expected
    )


@pytest.mark.parametrize("kind", ["raw", "npz", "files", "paths"])
def test_a_large_file_is_not_loaded_whole(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(channel_file, "_LARGEST_HELD", 1 << 16)
    monkeypatch.setattr(channel_file, "_BLOCK", 1 << 16)
    monkeypatch.setattr(mapping, "_LARGEST_IN_MEMORY", 1 << 16)
    h, path, options = gaussian(0, 512, 64, 256), tmp_path / "h.npz", dict(PER_USER)
    if kind == "raw":
        h.tofile(path), options.update(shape=h.shape)
    elif kind == "files":
        for index, part in enumerate(np.split(h, 32)):
            io.savemat(tmp_path / f"{index}.mat", {"h": part})
        path, options["axes"] = tmp_path / "*.mat", "user,user,antenna,subcarrier"
    elif kind == "paths":
        np.savez(path, h=h[..., :2], tau=np.zeros((512, 2)))
        options = {"axes": "user,antenna,path", "delays": "tau", "spacing": 15e3}
    else:
        np.savez(path, h=h)
    make = dbp.channel_source
    tracemalloc.start()
    block = make(dbp.cell(2, 64, 1, 256), 0, path, 2, **options)
    run_block(block, [], (2, 64, 256))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < h.nbytes / 3


def refusal(path, flags="--axes user,antenna,subcarrier"):
    return gr_dbp("run --channel", path, flags, status=2).stderr


def test_unequal_parts_are_named_with_both_sizes(tmp_path):
    cells = [H[0], H[1], H[2, :, :3]]
    for index, each in enumerate(cells):
        np.save(tmp_path / f"h{index}.npy", each)
    assert f"h2.npy is 12 x 3 but {tmp_path}/h0.npy is 12 x 4" in refusal(tmp_path / "h*.npy")
    io.savemat(tmp_path / "h.mat", {"H": writers.cell_array(cells)})
    for flags in ("--variable H", "--axes user,antenna"):
        assert "H{3} is 12 x 3 but H{1} is 12 x 4" in refusal(tmp_path / "h.mat", flags)
    H.tofile(raw := tmp_path / "raw")
    assert "has 4224 bytes, but complex64 of shape (11, 12) takes 1056" in refusal(
        raw, "--shape 11,12"
    )
    assert "a multiple of 40" in refusal(raw, "--shape -1,5")
    assert "--shape" in refusal(raw)
    assert "this is NumPy .npy" in refusal(tmp_path / "h0.npy", "--shape -1")
    assert "no file matches" in refusal(tmp_path / "none*")


def test_paths_that_do_not_fit(tmp_path):
    np.savez(path := tmp_path / "h.npz", a=H, tau=np.ones((11, 5)), ns=np.full((11, 4), 80))
    flags = "--axes user,antenna,path --spacing 1e4 --delays"
    assert "delays are 11 x 5 but the gains are 11 x 12 x 4" in refusal(path, f"{flags} tau")
    assert "in seconds" in refusal(path, f"{flags} ns")
    assert "lacks spacing" in refusal(path, "--axes user,antenna,path --delays ns")


def test_a_pytorch_file_is_named_and_never_loaded(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.pt", "w") as archive:
        archive.writestr("new/data.pkl", b"cos\nabort\n(tR.")
    (tmp_path / "old.pt").write_bytes(b"\x80\x02\x8a\nl\xfc\x9cF\xf9 j\xa8P\x19.cos\nabort\n(tR.")
    for path in tmp_path.glob("*.pt"):
        first, line = refusal(path).splitlines()
        _, _, code, source, _ = shlex.split(line)
        assert "PyTorch file" in first and "weights_only=True" in code and source == str(path)
        compile(code, "advice", "exec")


@pytest.mark.parametrize(
    "shape",
    [
        (8,),
        (8, 3),
        (3, 8),
        (2, 2),
        (32, 2048),
        (16, 3, 500),
        (8, 3, 2),
        (2, 9, 5, 3),
        (4, 1, 6, 1, 3),
    ],
    ids=str,
)
@pytest.mark.parametrize("part", [np.real, np.asarray])
@pytest.mark.parametrize("wrong", ["", "--axes iq,slot,slot,slot,slot,user"])
def test_the_suggested_axes_fit(shape, part, wrong, tmp_path):
    np.save(tmp_path / "h.npy", part(gaussian(0, np.prod(shape)).reshape(shape)))
    advice = refusal(tmp_path / "h.npy", wrong).splitlines()[-1]
    assert not gr_dbp("info", tmp_path / "h.npy", advice).stderr


def test_more_users_than_antennas_is_warned_of(tmp_path):
    np.save(tmp_path / "h.npy", H[:3, :8, 0])
    assert "8 users but only 3" in gr_dbp("info --axes antenna,user", tmp_path / "h.npy").stderr
    with pytest.warns(UserWarning, match="8 users but only 3"):
        dbp.load_channel(tmp_path / "h.npy", "antenna,user")
