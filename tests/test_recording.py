import json

import numpy as np
import pytest
from gnuradio import dbp, gr
from sigmf import sigmffile
from support.flowgraphs import feed, sink, tags_named
from support.reference import error, gaussian
from support.stations import inputs, run_station, run_to_sinks

CELL = dbp.cell(users=2, antennas=3, clusters=1, subcarriers=52, symbols=3)
FRAME = dbp.tdd_frame(CELL, "802.11", start_time=7.5, back_off_db=20)


def uplink(top):
    return dbp.emulated_source(dbp.emulated_radio(FRAME), 0, slots=20, overflows=[(1200, 77)])


def bursts(top):
    return feed(top, dbp.ofdm_modulator(FRAME, 0), gaussian(0, 5, 3, 3, 52))


def played(top, block):
    ends = [sink(top, (block, port), 1) for port in range(3)]
    top.run()
    tags = {
        key: tags_named(ends[0], key)
        for key in ("rx_time", "rx_rate", "tx_time", "tx_sob", "tx_eob")
    }
    return np.array([end.data() for end in ends]), tags


@pytest.mark.parametrize(("datatype", "step"), [("cf32", 0), ("ci16", 2**-15)])
@pytest.mark.parametrize("make", [uplink, bursts])
def test_a_recording_is_valid_and_plays_back_with_its_timing(make, datatype, step, tmp_path):
    top, path = gr.top_block(), str(tmp_path / "take.1")
    block = make(top)
    feed(
        top,
        dbp.sigmf_sink(path, 3, FRAME.sample_rate, datatype),
        *((block, port) for port in range(3)),
    )
    samples, tags = played(top, block)
    recording = sigmffile.fromfile(path + ".sigmf-meta")
    recording.validate()
    np.testing.assert_allclose(recording.read_samples().T, samples, atol=step, rtol=0)
    again, tags_again = played(gr.top_block(), dbp.sigmf_source(path, 3))
    np.testing.assert_allclose(again, samples, atol=step, rtol=0)
    assert tags_again == tags and any(tags.values())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"core:datatype": "ri16_le"}, "real"),
        ({"core:num_channels": 2}, "2 channels"),
        ({"core:extensions": [{"name": "dbp", "version": "2.0.0", "optional": True}]}, "version 2"),
    ],
)
def test_a_recording_of_another_kind_is_refused(changes, message, tmp_path):
    description = {"core:datatype": "cf32_le", "core:version": "1.0.0", **changes}
    (tmp_path / "r.sigmf-meta").write_text(
        json.dumps({"global": description, "captures": [], "annotations": []})
    )
    (tmp_path / "r.sigmf-data").write_bytes(bytes(64))
    with pytest.raises(ValueError, match=message):
        dbp.sigmf_source(str(tmp_path / "r"), 1)


def foreign_recording(path, samples, indices, rate=FRAME.sample_rate):
    description = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:num_channels": 3}
    description |= {"core:sample_rate": rate} if rate else {}
    captures = [
        {"core:sample_start": start} | ({} if index is None else {"core:global_index": index})
        for start, index in indices.items()
    ]
    path.with_suffix(".sigmf-meta").write_text(
        json.dumps({"global": description, "captures": captures, "annotations": []})
    )
    samples.T.tofile(path.with_suffix(".sigmf-data"))
    return dbp.sigmf_source(str(path), 3)


@pytest.mark.parametrize("first", [None, 0, 10**12])
def test_another_recorders_lost_samples_become_a_gap(first, tmp_path):
    frame = dbp.tdd_frame(CELL, "802.11")
    samples, symbols = inputs(frame, 6)
    kept = np.delete(samples, np.s_[1150:1700], 1)
    source = foreign_recording(tmp_path / "r", kept, {0: first, 1150: (first or 0) + 1700})
    top, block = gr.top_block(), dbp.station(frame, noise_var=0.1, drop_late=False)
    feed(top, block, *((source, port) for port in range(3)), symbols)
    found = run_to_sinks(top, block, 3).samples
    whole = run_station(frame, samples, symbols, noise_var=0.1).samples.reshape(3, 6, -1)
    assert block.lost() == 2 and error(found, whole[:, [0, 1, 4, 5]].reshape(3, -1)) < 1e-5


@pytest.mark.parametrize(
    ("index", "rate", "message"), [(4, 1e6, "goes back by 1"), (6, None, "no core:sample_rate")]
)
def test_a_global_index_that_gives_no_time_is_refused(index, rate, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        foreign_recording(tmp_path / "r", gaussian(0, 3, 9), {0: 0, 5: index}, rate)
