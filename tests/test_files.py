"""Channel files in each format, and as the people who published them saved them."""

import json
import threading
import warnings

import h5py
import numpy as np
import pytest
from gnuradio import dbp
from gnuradio.dbp.files import channel_file
from gnuradio.dbp.files.formats import reading
from scipy import io
from support.commands import gr_dbp, link
from support.flowgraphs import run_block
from support.writers import compound

# Whole numbers, so that every type holds them exactly
H = (np.arange(24) - 5 + 1j * np.arange(24)[::-1]).reshape(2, 3, 4)
AXES = "slot,user,antenna"


def npy(path, values):
    with open(path, "wb") as file:
        np.save(file, values)


def npz(path, **arrays):
    with open(path, "wb") as file:
        np.savez_compressed(file, **arrays)


def hdf5(path, arrays, matlab=False):
    with h5py.File(path, "w", userblock_size=512 * matlab) as file:
        file.update(arrays)
    if matlab:
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


def netcdf(path, **parts):
    with io.netcdf_file(path, "w") as file:
        for name, length in zip("sua", H.shape, strict=True):
            file.createDimension(name, length)
        for name, values in parts.items():
            variable = file.createVariable(name, "h", tuple("sua"))
            variable[:], variable.scale_factor = 2 * values, 0.5


WRITERS = {
    "npy": (lambda p: npy(p, H), AXES),
    "npy, big-endian, Fortran order": (lambda p: npy(p, np.asfortranarray(H, ">c16")), AXES),
    "npy, long double": (lambda p: npy(p, H.astype(np.clongdouble)), AXES),
    "npy, transposed": (lambda p: npy(p, H.T), "antenna,user,slot"),
    "npy, merged axes": (lambda p: npy(p, H.reshape(2, 3, 2, 2)), AXES + ",antenna"),
    "npy, integer iq": (
        lambda p: npy(p, np.stack([H.real, H.imag], 1).astype(">i2")),
        "slot,iq,user,antenna",
    ),
    "npz beside a real array": (lambda p: npz(p, h=H, position=np.ones((3, 2))), AXES),
    "npz pair": (lambda p: npz(p, h_re=H.real, h_im=H.imag.astype("f2")), AXES),
    "mat struct": (
        lambda p: io.savemat(p, {"run": {"inner": {"H": H}, "note": "text"}}, False),
        AXES,
    ),
    "mat, dropped trailing axis": (
        lambda p: io.savemat(p, {"H": H}, False, do_compression=True),
        AXES + ",subcarrier",
    ),
    "mat v7.3": (lambda p: hdf5(p, {"run/H": compound(H.T)}, matlab=True), AXES + ",subcarrier"),
    "hdf5 group": (lambda p: hdf5(p, {"a/b/h": H, "rate": 1.0}), AXES),
    "hdf5 integer compound": (lambda p: hdf5(p, {"h": compound(H, "IQ", ">i4")}), AXES),
    "netcdf, packed pair": (lambda p: netcdf(p, csi_real=H.real, csi_imag=H.imag), AXES),
}


@pytest.mark.parametrize("case", WRITERS)
def test_a_format_is_recognised_by_its_content(case, tmp_path):
    write, axes = WRITERS[case]
    write(tmp_path / "misnamed.csv")
    found = dbp.load_channel(tmp_path / "misnamed.csv", axes)
    assert found.dtype == np.complex64
    np.testing.assert_array_equal(found, H[..., None])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("1.5+2i,-3-4e-1i\n5,0+6i\n", "utf-8"),
        (" (1.5e+00+2j), (-3-0.4j)\n (5+0j), (0+6j)\n", "utf-8"),
        ("# made by NumPy\n(1.5+2j) (-3+-0.4j)\n(5+0j) (6j)", "utf-8"),
        ("1.5 + 2i   -3 - 0.4i\n5 + 0i   0 + 6i\n", "utf-8"),
        ("Kanäle 2026\r\n\r\na1;a2\r\n1,5+2i;-3-0,4i\r\n;\r\n5;6i\r\n", "cp1252"),
        ('"a1","a2"\r\n"1,5+2i","-3-0,4i"\r\n"5","6i"\r\n', "utf-8-sig"),
        ("0,1\n(1.5+2j),(-3-0.4j)\n(5+0j),6j\n", "utf-8"),
        ("1.5+2i\t-3-0.4i\r\n5\t6i\r\n", "utf-16"),
        ("1.5+2i,-3-0.4i,\r5,6i,\r", "utf-16-be"),
    ],
)
def test_csv(text, encoding, tmp_path):
    (tmp_path / "h").write_bytes(text.encode(encoding))
    np.testing.assert_allclose(
        dbp.load_channel(tmp_path / "h", "user,antenna")[0, ..., 0],
        [[1.5 + 2j, -3 - 0.4j], [5, 6j]],
    )


def test_ambiguity_prints_an_option_that_works(tmp_path):
    npz(tmp_path / "h", up=H, **{"down link": 2 * H})
    question = gr_dbp("run --channel", tmp_path / "h", status=2).stderr
    assert "up: 2 x 3 x 4 complex" in question
    found = json.loads(gr_dbp("info --json", tmp_path / "h", question.splitlines()[-1]).stdout)
    assert (found["variable"], found["shape"]) == ("down link", [2, 3, 4, 1])


def test_a_complex_last_axis_of_two_is_not_iq(tmp_path):
    npy(tmp_path / "h", H[..., :2])
    assert dbp.load_channel(tmp_path / "h", AXES).shape == (2, 3, 2, 1)
    with pytest.raises(ValueError, match="complex already"):
        dbp.load_channel(tmp_path / "h", "user,antenna,iq")


def test_info_gives_the_spread_and_the_condition(tmp_path):
    npy(tmp_path / "h", np.array([[1j, 0], [0, 0.01], [np.nan, np.nan]]))
    assert np.isnan(dbp.load_channel(tmp_path / "h", "user,antenna")[0, 2]).all()
    found = json.loads(gr_dbp("info --json --users 2 --axes user,antenna", tmp_path / "h").stdout)
    assert [
        found[key] for key in ("padding_rows", "user_spread_db", "condition_max")
    ] == pytest.approx([1, 40, 100])


@pytest.mark.parametrize("write", [npy, lambda path, h: hdf5(path, {"h": h})])
def test_a_large_file_streams_by_slot(write, tmp_path, monkeypatch):
    write(tmp_path / "h", H)
    monkeypatch.setattr(channel_file, "_LARGEST_HELD", 1)
    monkeypatch.delattr(channel_file.ChannelFile, "read_all")
    block = dbp.channel_source(dbp.cell(3, 4, 2, 5), 1, tmp_path / "h", slots=3, axes=AXES)
    expected = H[[0, 1, 0], :, 2:, None].repeat(5, 3) / np.sqrt(np.mean(abs(H) ** 2))
    np.testing.assert_allclose(run_block(block, [], (3, 2, 5)), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "axes", "variable", "place", "value"),
    [
        ("berlin_uma_los.mat", "antenna,user", None, (0, 2, 1), -1.63113e-5 + 6.73401e-6j),
        ("raytraced_3x16.mat", AXES, None, (3, 2, 1), -0.965731 + 0.960311j),
        ("uma_38901_v73.mat", "user,antenna", "UE_channels", (0, 2, 1), 4.46690e-6 + 2.90130e-6j),
        ("techtile_42.nc", "user,user,antenna", None, (0, 2, 1), 2.48453e-3 - 1.89454e-3j),
    ],
)
def test_a_published_file_gives_its_check_value_and_runs(
    shared, name, axes, variable, place, value
):
    path = shared / "channels" / name
    h = dbp.load_channel(path, axes, variable)
    assert h[:, np.isfinite(h).all((0, 2, 3))][place][0] == pytest.approx(value, rel=1e-5)
    options = ["--variable", variable] * bool(variable)
    found = link(
        "--users 3 --modulation qpsk --snr 60 --subcarriers 12 --axes",
        axes,
        options,
        "--channel",
        path,
    )
    assert found["ber"] < 0.01 and found["tx_power"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("suffix", ["meta", "data"])
def test_the_sigmf_logo_is_refused(shared, suffix):
    assert (
        "SigMF"
        in gr_dbp(
            "run --channel", shared / "channels" / f"sigmf_logo.sigmf-{suffix}", status=2
        ).stderr
    )


def test_reading_does_not_mute_another_threads_warnings(tmp_path):
    with pytest.warns(UserWarning, match="meanwhile"), reading(tmp_path):
        (other := threading.Thread(target=warnings.warn, args=["meanwhile"])).start()
        other.join()
