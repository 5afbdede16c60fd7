"""A site's file, and `--check`."""

import inspect
import re

import pytest
from gnuradio import dbp
from gnuradio.dbp.cli.service import open_site
from gnuradio.dbp.files.site_file import KEYS
from gnuradio.dbp.model.site import AIR_KEYS
from support.commands import ROOT, gr_dbp

SITES = ROOT / "examples" / "sites"


def edited(folder, name, old, new):
    """The path, and the line of the change."""
    text = (SITES / f"{name}.toml").read_text()
    start = text.index(f"\n{old}") + 1
    (path := folder / "site.toml").write_text(text[:start] + new + text[start + len(old) :])
    return path, text.count("\n", 0, start) + 1 + new.count("\n")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("emulated", "subcarriers =", "subcariers =", "did you mean subcarriers"),
        ("emulated", "[station]", "[staton]", "no table staton; did you mean station"),
        ("emulated", "users = 2", 'users = "two"', "users is 'two' but must be a whole number"),
        ("emulated", "users = 2", "users = 2.5", "users is 2.5"),
        ("emulated", "clusters = 2", "clusters = 9", "9 clusters but only 8 antennas"),
        ("emulated", 'method = "pd-wf"', "method = mrt", "straight double quotes"),
        ("emulated", "users = 2", "users = 2\nusers = 3", "cannot overwrite"),
        ("emulated", "users = 2", "lead = 4", r"lead belongs under \[frame\], not \[cell\]"),
        ("emulated", "version = 1", "version = 2", "needs a newer gr-dbp"),
        ("emulated", "version = 1", "version = 1\nusers = 2", r"belongs under \[cell\]"),
        ("emulated", "version = 1", "version = 1\nhosts = 3", "hosts must be a table"),
        ("emulated", "lead = 8", "lead = -1", "lead is -1"),
        ("emulated", "lead = 8", "beacon = false", "beacon must be true"),
        ("emulated", "lead = 8", "guard = 0", "guard to 1"),
        ("emulated", "lead = 8", "carriers = 5", "a list of whole numbers"),
        ("emulated", 'method = "pd-wf"', 'method = "pd"', "pd-wf"),
        ("emulated", 'method = "pd-wf"', 'calibration = "none.npz"', "none.npz"),
        ("emulated", 'method = "pd-wf"', "allocation = [1, 2, 3]", "allocation"),
        ("emulated", 'radio = "emulated"', 'radio = "usrp"', "one of emulated, uhd, zmq"),
        ("emulated", "port = 52001", "port = 65535", "4 ports"),
        ("emulated", "port = 52001", 'address = "here"', "here"),
        ("emulated", 'link = "adaptive"', "rate = 0.5", "one of 1/2"),
        ("emulated", 'link = "adaptive"', 'link = "fast"', "one of adaptive, fixed"),
        ("emulated", "distances = [20, 80]", "distances = [20]", "there are 2 users"),
        ("emulated", "# dc = -25", "dc = [1, 2]", "dc is"),
        ("emulated", "# dc = -25", "tones = [1, 2]", "did you mean tone"),
        ("two_hosts", 'host = "south"', 'host = "suoth"', "did you mean south"),
        ("two_hosts", 'host = "north"', 'host = "south"', "host must be north"),
        ("two_hosts", 'host = "south"', 'radio = "uhd"', "another radio than cluster 0"),
        ("two_hosts", 'south = "127.0.0.1:5601"', 'south = "127.0.0.1"', "must be like"),
        ("two_hosts", '# key = "station.key"', 'key = "station.key"', "cannot read the key"),
        ("x310", 'device = "addr=192.168.20.2"', 'device = "addr=192.168.10.2"', "of its own"),
        ("x310", 'device = "addr=192.168.40.2"', "rx_gian = 3", "did you mean rx_gain"),
        ("x310", "master_clock_rate = 184.32e6", "master_clock_rate = 200e6", "a multiple of"),
        ("x310", "tx_advance = 45", "tx_advance = 450", "guard"),
    ],
)
def test_a_mistake_is_named_with_its_line(name, old, new, message, tmp_path):
    path, line = edited(tmp_path, name, old, new)
    said = gr_dbp("station --check", path, status=2).stderr
    assert said.startswith(f"gr_dbp: {path}:{line}: ") and re.search(message, said)
    assert said.count("\n") == 1


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("station nowhere.toml", "cannot read nowhere.toml"),
        (f"station {SITES}/two_hosts.toml", "add --host and one of north, south"),
        (f"station {SITES}/two_hosts.toml --host east", "its hosts are north, south"),
        (f"station {SITES}/emulated.toml --host east", "leave out --host"),
        (f"station {SITES}/emulated.toml --status /nowhere/status", "cannot write"),
        (f"station {SITES}/emulated.toml --record-csi {__file__}", "exists already"),
        (f"user {SITES}/two_hosts.toml --index 2", "users 0 to 1"),
        (f"user {SITES}/emulated.toml --index 0", "gr_dbp station runs the users too"),
        (f"air {SITES}/emulated.toml", 'radio = "zmq"'),
    ],
)
def test_a_wrong_command_is_refused(command, message):
    assert message in gr_dbp(command, status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_alike(encoding, tmp_path):
    text = "# Müller's site\n" + (SITES / "x310.toml").read_text()
    (path := tmp_path / "site.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert open_site(path).users == open_site(SITES / "x310.toml").users


def test_the_check_gives_the_rate_the_links_bytes_and_the_machines_speed(tmp_path):
    printed, frame_ms = gr_dbp("station --check", SITES / "x310.toml").stdout, 20 * 137 / 1920
    # A user's 5 x 72 symbols hold 30 to 360 bytes, of which 8 are the block's own.
    assert f"{8 * 22 / frame_ms:.0f} kb/s to {8e-3 * 352 / frame_ms:.2f} Mb/s down" in printed
    # On a fixed link, 6 x 72 symbols of 3 bits each hold 162 bytes, of which 15 are.
    fixed, _ = edited(tmp_path, "x310", "port = 52001", 'link = "fixed"')
    assert f"{8 * (162 - 15) / frame_ms:.0f} kb/s down" in gr_dbp("station --check", fixed).stdout
    gram, z, matched = 8 * 3 * 72, 8 * 7 * 2 * 72, 8 * 7 * 2 * 72
    assert f"{gram + z + matched:,} bytes a frame" in printed
    assert re.search(r"[\d.]+ times real time: (fast|barely|too slow)", printed)


def test_a_rate_on_an_adaptive_link_is_warned_of(tmp_path):
    with pytest.warns(RuntimeWarning, match="rate has no effect unless"):
        open_site(edited(tmp_path, "x310", "port = 52001", 'rate = "3/4"')[0])


def test_the_keys_are_the_blocks_arguments():
    def arguments(block, but):
        return set(inspect.signature(block).parameters) - set(but.split())

    assert set(KEYS["station"]) == arguments(dbp.station, "frame drop_late network sample_format")
    assert set(KEYS["air"]) - set(AIR_KEYS) == arguments(dbp.strict_radio, "frame network seconds")
