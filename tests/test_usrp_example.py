"""The USRP examples, in a process whose gnuradio.uhd is a stand-in. No real USRP block is made."""

import json
import re
import subprocess
import sys

import pytest
from support.commands import ROOT, free_ports, grcc, run
from support.uhd_stand_in import HEADERS

pytestmark = pytest.mark.skipif(not HEADERS.is_dir(), reason="gr-uhd's headers are not installed")


WITHOUT_MIXER = [2.45e9, 0, "manual"]


def run_example(folder, name="usrp_station", status=0, **options):
    script = grcc(ROOT / "examples" / f"{name}.grc", folder)
    options["port"] = free_ports(2)
    command = [sys.executable, "-m", "support.usrp_example", script, json.dumps(options)]
    return run(command, cwd=ROOT / "tests", status=status, stdin=subprocess.DEVNULL)


def report_in(printed):
    """What Message Debug prints may come before it or after it."""
    return json.JSONDecoder().raw_decode(printed[printed.index('{"') :])[0]


def test_it_sets_its_radios_up_in_order_and_serves_its_users(tmp_path):
    printed = run_example(tmp_path).stdout
    found = report_in(printed)
    assert (
        found["packets"] == ["down", "up"]
        and found["status"]["latency"] == 45
        and not found["real_module"]
    )
    assert not found["status"]["late"] and "(antenna_level_db . " in printed
    assert all("async_msgs" in each for each in found["listeners"])
    for cluster in (0, 1):
        for kind in ("source", "sink"):
            calls = [each[2:] for each in found["calls"] if each[:2] == [cluster, kind]]
            assert calls[:4] == [
                ["make", [184.32e6, 512]],
                ["set_clock_source", ["external", 0]],
                ["set_time_source", ["external", 0]],
                ["set_samp_rate", [1.92e6]],
            ]
            for channel in (0, 1):
                assert ["set_antenna", ["TX/RX", channel]] in calls
                assert ["set_center_freq", [WITHOUT_MIXER, channel]] in calls
            assert (["set_start_time", [3]] in calls) == (kind == "source")
    # A change of the reference or the master clock would upset the time, so that is set last.
    assert [each[2] for each in found["calls"][-3:]] == [
        "get_mboard_sensor",
        *["set_time_next_pps"] * 2,
    ]


def test_the_user_needs_no_reference_and_no_time(tmp_path):
    found = report_in(run_example(tmp_path, "usrp_user").stdout)
    assert found["packets"] == ["down", "up"] and "async_msgs" in found["listeners"][0]
    assert not found["real_module"]
    for kind in ("source", "sink"):
        assert [each[2:] for each in found["calls"] if each[1] == kind] == [
            ["make", [184.32e6, 512]],
            ["set_samp_rate", [1.92e6]],
            ["set_center_freq", [WITHOUT_MIXER, 0]],
            ["set_antenna", ["TX/RX", 0]],
            ["set_gain", [20, 0]],
        ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clock_rate": 200e6}, "set master_clock_rate"),
        ({"faults": {"misses_pps": 1}}, "set all of them at the same PPS edge"),
        ({"faults": {"no_pps": 1}}, "radio 1 sees no PPS"),
        ({"faults": {"no_reference": 1}}, "radio 1 has no reference"),
    ],
)
def test_a_first_days_mistakes_are_named(options, message, tmp_path):
    assert message in run_example(tmp_path, status=1, **options).stderr


def test_a_new_frequency_goes_only_to_the_channels_that_a_radio_has(tmp_path):
    script = grcc(ROOT / "examples" / "usrp_station.grc", tmp_path).read_text()
    setter = script.split("def set_frequency")[1].split("def ")[0]
    assert sorted(re.findall(r"set_center_freq\(.*MANUAL\), (\d+)\)", setter)) == [*"00001111"]
    assert setter.count("set_center_freq") == 8


def run_site(folder, command, status=0, **faults):
    text = (ROOT / "examples" / "sites" / "x310.toml").read_text()
    (path := folder / "site.toml").write_text(text.replace("52001", str(free_ports(4))))
    program = [sys.executable, "-m", "support.usrp_site", command, path, json.dumps(faults)]
    return run(program, cwd=ROOT / "tests", status=status, stdin=subprocess.DEVNULL)


@pytest.mark.parametrize("command", ["station", "user"])
def test_a_site_sets_its_usrps_up_and_goes_on_the_air(command, tmp_path):
    *_, status, calls = map(json.loads, run_site(tmp_path, command).stdout.splitlines())
    way = "uplink" if command == "station" else "downlink"
    assert status["users"][0][way]["sinr_db"] > 20 and not status["diagnosis"]
    tuned = [each[3][0] for each in calls if each[2] == "set_center_freq"]
    assert tuned == [WITHOUT_MIXER] * (8 if command == "station" else 2)
    assert {tuple(each[3]) for each in calls if each[2] == "make"} == {(184.32e6, 512)}
    sources = [each[3][0] for each in calls if each[2] in ("set_clock_source", "set_time_source")]
    assert sources == ["external"] * 8 * (command == "station")


@pytest.mark.parametrize(
    ("fault", "message"),
    [("no_pps", "cluster 1 sees no PPS"), ("no_reference", "cluster 1 is not locked.*10 MHz")],
)
def test_a_site_checks_its_cables_at_the_start(fault, message, tmp_path):
    assert re.search(message, run_site(tmp_path, "station", 1, **{fault: 1}).stderr)
