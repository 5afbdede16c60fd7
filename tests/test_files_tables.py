"""Tables as people publish them: each is read rightly, or is refused with its reason."""

import numpy as np
import pytest
from gnuradio import dbp

ROWS = ["-99,68,31,-283", "283,-226,-91,877", "-132,313,460,-307"]
RIGHT = np.array([each.split(",") for each in ROWS], float)
NAMES = "ant0,ant1,ant2,ant3"


def load(folder, lines):
    (folder / "h.csv").write_text("\n".join(lines) + "\n")
    return dbp.load_channel(folder / "h.csv", "user,antenna")[0, ..., 0]


def labelled(header, *labels):
    return [header, *(f"{label},{row}" for label, row in zip(labels, ROWS, strict=True))]


@pytest.mark.parametrize(
    "lines",
    [
        labelled(f"user,{NAMES}", 0, 1, 2),
        labelled(f"ue_id,{NAMES}", 17, 4, 23),
        labelled(f"Nutzer,{NAMES}", 1, 2, 3),
        labelled("user,north,east,south,west", 0, 1, 2),
        labelled("user,0,1,2,3", 0, 1, 2),
        labelled(f"user,x,y,{NAMES}", "0,1.5,2", "1,3.5,2", "2,0.5,7"),
        labelled(f",user,{NAMES}", "0,5", "1,6", "2,9"),
        [NAMES, *ROWS],
    ],
    ids=lambda lines: lines[0],
)
def test_labels_are_no_antennas(lines, tmp_path):
    np.testing.assert_array_equal(load(tmp_path, lines), RIGHT)


@pytest.mark.parametrize("mark", ["NA", "<NA>", "N/A", "null", "missing"])
@pytest.mark.parametrize("header", [[], ['"V1","V2","V3","V4"']])
def test_a_row_of_missing_values_keeps_its_place(mark, header, tmp_path):
    found = load(tmp_path, [*header, ",".join([mark] * 4), *ROWS])
    assert np.isnan(found[0]).all() and (found[1:] == RIGHT).all()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["0,1,2,3", *ROWS], "line 1 counts the columns"),
        (["1,2,3,4", "0.5,0.1,0.2,0.7"], "line 1 counts the columns"),
        ([f"{n},{row}" for n, row in enumerate([*ROWS, ROWS[0]])], "first column counts the rows"),
        (labelled(f"depth,{NAMES}", 7, 3, 9), "'depth' above line 2 is not numbered"),
        ([ROWS[0], "283,-226,512 77,877"], "line 2, column 3 .* two numbers"),
        ([ROWS[0], "283,-226,1\xa0901,877"], "line 2, column 3 .* thousands"),
        ([ROWS[0], '283,-226,"1,901",877'], "line 2 has '1,901', which may mean 1901"),
        (["-99;68;31", "283;1.901;877"], "line 2 has '1.901', which may mean 1901"),
        (["-99\t68", "1,901\t877"], "may mean 1901"),
        (["-,-,-,-", *ROWS], "line 1, column 1"),
        (["#N/A,#N/A,#N/A,#N/A", *ROWS], "line 1, column 1"),
        ([*labelled(f",{NAMES}", 0, 1, 2), "Total,52,155,400,287"], "line 5 is labelled 'Total'"),
        ([*labelled(f",{NAMES}", 0, 1, 2), "Totaal,52,155,400,287"], "line 5 is the sum"),
        ([*ROWS, ",".join(map(str, RIGHT.mean(0)))], "line 4 is the mean"),
        ([f"{NAMES},user", *(f"{each},1" for each in ROWS)], "column 'user' amid the values"),
        ([f"{NAMES},Sum", *(f"{each},1" for each in ROWS)], "names a column 'Sum'"),
        ([f"{row},{total}" for row, total in zip(ROWS, RIGHT.sum(1), strict=True)], "last column"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_reason(lines, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, lines)


@pytest.mark.parametrize(
    ("lines", "right"),
    [
        (["0,1,2,3", "4,5,6,7"], np.arange(8).reshape(2, 4)),
        (["0.0,1,2,3", "9,5,6,7"], [[0, 1, 2, 3], [9, 5, 6, 7]]),
        (['"1,901","0,5"'], [[1.901, 0.5]]),
        (["1,901;2,250"], [[1.901, 2.25]]),
        (["1.901,2"], [[1.901, 2]]),
        (["1,1,1,1"] * 4, np.ones((4, 4))),
    ],
)
def test_what_only_looks_alike_is_read(lines, right, tmp_path):
    np.testing.assert_allclose(load(tmp_path, lines), right, rtol=1e-6)


def test_a_row_of_empty_cells_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="line 2 has only empty cells"):
        np.testing.assert_array_equal(load(tmp_path, [ROWS[0], ",,,", *ROWS[1:]]), RIGHT)
