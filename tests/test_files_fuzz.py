"""The project's own readers give back what was written, and survive what was not."""

import sys

import numpy as np
import pytest
from gnuradio import dbp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from support import writers
from support.commands import ROOT, run

seeded = settings(derandomize=True, deadline=None, max_examples=80, database=None)
AXES = ["slot", "user", "antenna", "subcarrier"]


def channels(most_axes, kinds=(np.float32, np.complex64)):
    shapes = arrays.array_shapes(min_dims=2, max_dims=most_axes, max_side=4)
    return arrays.arrays(st.sampled_from(kinds), shapes)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "h"


def check(path, h, **options):
    found = dbp.load_channel(path, ",".join(AXES[: h.ndim]), **options).reshape(h.shape)
    np.testing.assert_array_equal(found.view("f4"), h.astype(np.complex64).view("f4"))


@seeded
@given(channels(2), st.sampled_from(",;\t "), st.sampled_from(["\n", "\r\n", "\r"]), st.booleans())
def test_text(path, h, delimiter, newline, labelled):
    form = "{0.real:.9e}{0.imag:+.9e}j" if np.iscomplexobj(h) else "{:.9e}"
    rows = [[form.format(each) for each in row] for row in h.tolist()]
    if labelled and delimiter != " ":
        rows = [["", *map(str, range(h.shape[1]))], *([str(n), *row] for n, row in enumerate(rows))]
    path.write_bytes(newline.join(map(delimiter.join, rows)).encode())
    check(path, h)


@seeded
@given(channels(4), st.text(st.sampled_from("# name:type\n1"), max_size=30))
def test_octaves_text(path, h, note):
    path.write_text(writers.octave_text("note", note) + writers.octave_text("H", h))
    check(path, h, variable="H")


@seeded
@given(channels(4, [np.complex64]))
def test_raw(path, h):
    h.tofile(path)
    check(path, h, shape=(-1, *h.shape[1:]))


@pytest.mark.parametrize(
    "content",
    [
        b"# name: H\n# type: matrix\n# rows: 900000000\n# columns: 900000000\n1 2\n",
        b"# name: H\n# type: complex matrix\n# ndims: 3\n 99999 99999 99999\n(1,2)\n",
        b"# name: H\n# type: cell\n# rows: 1\n# columns: 900000000000\n",
        np.array([0, 1 << 30, 1 << 30, 1, 2], "<u4").tobytes() + b"H\0" + bytes(64),
    ],
)
def test_a_huge_size_is_refused_for_what_the_file_can_hold(content, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="truncated"):
        dbp.load_channel(path, "user,antenna")


def test_damaged_files_under_a_cap_on_memory_and_time(tmp_path):
    done = run([sys.executable, "-m", "support.fuzz"], tmp_path, "4000", cwd=ROOT / "tests")
    arrays_read, refused = map(int, done.stdout.split())
    assert arrays_read > 100 and refused > 100
