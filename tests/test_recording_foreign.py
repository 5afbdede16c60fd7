"""SigMF as other recorders write it. Sample 120 follows a gap of 50 samples, at 1000 a second."""

import json
import tarfile

import numpy as np
import pytest
from gnuradio import dbp, gr
from support.flowgraphs import sink, tags_named
from support.reference import gaussian

SAMPLES = gaussian(0, 2, 200)
COUNTED = [{"sample_start": 0, "global_index": 0}, {"sample_start": 120, "global_index": 170}]
GAP = [(0, (0, 0.0)), (120, (0, 0.17))]


def write(path, captures=COUNTED, samples=SAMPLES, data=None, **description):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    usual = {"datatype": "cf32_le", "version": "1.2.0", "sample_rate": 1e3}
    description = core(usual | {"num_channels": len(samples)} | description)
    metadata = {"global": description, "captures": [*map(core, captures)], "annotations": []}
    path.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))
    stored = path.with_name(description.get("core:dataset", f"{path.name}.sigmf-data"))
    stored.write_bytes(samples.T.tobytes() if data is None else data)
    return path


def play(path):
    top, source = gr.top_block(), dbp.sigmf_source(str(path), 2)
    ends = [sink(top, (source, port), 1) for port in (0, 1)]
    top.run()
    np.testing.assert_array_equal([each.data() for each in ends], SAMPLES)
    assert tags_named(ends[0], "rx_time") == tags_named(ends[1], "rx_time")
    return tags_named(ends[0], "rx_time")


def dated(*seconds):
    dates = (f"2024-05-06T07:08:{each}Z" for each in seconds)
    return [{"sample_start": n, "datetime": each} for n, each in zip((0, 120), dates, strict=True)]


def changed(change):
    return [{key: change(value) for key, value in each.items()} for each in COUNTED]


@pytest.mark.parametrize(
    ("captures", "description", "times"),
    [
        (changed(lambda n: n + 5000), {"offset": 5000}, GAP),
        (COUNTED, {"offset": 5000}, GAP),
        (changed(float), {"num_channels": 2.0}, GAP),
        ([{"frequency": 3.5e9}], {}, []),
        (dated("09.000000", "09.170000"), {}, GAP),
        (dated("09", "09.17"), {}, GAP),
        (dated("09.9", "10.070000001"), {}, [GAP[0], (120, (0, 0.170000001))]),
        (dated("09.000", "09.120"), {}, []),
        (dated("09", "10"), {}, []),  # whole seconds cannot show it
    ],
)
def test_the_captures_give_the_gaps(captures, description, times, tmp_path):
    assert play(write(tmp_path / "r", captures, **description)) == times


@pytest.mark.parametrize("sizes", [(16, 16), (3, 0), (0, 5)])
def test_every_header_and_the_trailer_are_skipped(sizes, tmp_path):
    runs = SAMPLES.T[:120].tobytes(), SAMPLES.T[120:].tobytes()
    data = b"".join(b"h" * size + run for size, run in zip(sizes, runs, strict=True)) + b"t" * 40
    captures = [each | {"header_bytes": n} for each, n in zip(COUNTED, sizes, strict=True)]
    path = write(tmp_path / "r", captures, data=data, dataset="r.dat", trailing_bytes=40)
    assert play(path) == GAP


def pack(folder, name, mode="w"):
    files = [*folder.iterdir()]
    with tarfile.open(folder / name, mode) as archive:
        for each in files:
            archive.add(each, f"r/{each.name}"), each.unlink()
    return folder / name


@pytest.mark.parametrize(("name", "mode"), [("r.sigmf", "w"), ("r.sigmf.gz", "w:gz")])
def test_an_archive_plays(name, mode, tmp_path):
    write(tmp_path / "r")
    assert play(pack(tmp_path, name, mode)) == play(tmp_path / "r") == GAP


def test_a_collection_has_a_port_for_each_stream_in_its_order(tmp_path):
    write(tmp_path / "b", samples=SAMPLES[:1]), write(tmp_path / "a", samples=SAMPLES[1:])
    streams = [{"name": each, "hash": "0" * 128} for each in "ba"]
    collection = {"collection": {"core:version": "1.2.0", "core:streams": streams}}
    (path := tmp_path / "array.sigmf-collection").write_text(json.dumps(collection))
    assert play(path) == GAP
    write(tmp_path / "a", samples=np.tile(SAMPLES[1:], 2))
    with pytest.warns(UserWarning, match="200 to 400 samples"):
        play(path)
    write(tmp_path / "a", samples=SAMPLES[1:], sample_rate=2e3)
    with pytest.raises(ValueError, match="different sample rates"):
        play(path)
    with pytest.raises(ValueError, match="holds 2 recordings"):
        play(pack(tmp_path, "both.sigmf"))


@pytest.mark.parametrize(
    ("captures", "message"),
    [
        ([{"sample_start": 0.5}], "core:sample_start is 0.5"),
        (COUNTED[::-1], "not in the order"),
        (dated("09", "9 o'clock"), "must be like"),
    ],
)
def test_captures_that_make_no_sense_are_refused(captures, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        play(write(tmp_path / "r", captures))
