"""`gr_dbp bench --station`."""

from typing import Any

from ..experiments.benchmark.packet_session import PacketSession
from ..experiments.benchmark.station_session import HEADROOM, USUAL_STATIONS, StationSession
from ..model.cell import Cell
from ..model.frame import PRESETS
from .layout import describe_array, method_names, print_pairs


def station_session(given: dict[str, Any], usual: bool, options: dict[str, Any]) -> Any:
    """`given` are the cell's options. If they are `usual`, they hold no dimension."""
    preset = options.pop("preset", "auto")
    if usual and preset == "auto":
        grids = [
            (Cell(users, antennas, clusters, PRESETS[grid].subcarriers, **given), grid)
            for antennas, users, clusters, grid in USUAL_STATIONS
        ]
    else:
        band = {} if preset == "auto" else {"subcarriers": PRESETS[preset].subcarriers}
        grids = [(Cell(**band | given), preset)]
    kind = PacketSession if options.pop("packets", False) else StationSession
    return kind(grids, method_names(options.pop("methods", "pd-wf,fd-wf")), **options)


def _print_title(result: dict[str, Any]) -> None:
    print(
        f"{result['method']}, {describe_array(result['users'], result['clusters'])}, "
        f"{result['subcarriers']} subcarriers at {result['sample_rate'] / 1e6:g} MS/s, "
        f"{result['pilots']} pilots"
        + f", {result['uplink_symbols']} uplink symbols"
        * bool(result["uplink_symbols"])
    )


def print_packets(result: dict[str, Any]) -> None:
    _print_title(result)
    lines = {
        "station": "{times_real_time:.2f} times real time, with full queues both ways",
        "one user": "{user_times_real_time:.2f} times real time, on one core",
        "blocks": "{modulation}, {code} code at rate {rate}, at a SINR of {sinr_db:.1f} dB, "
        "where it needs {threshold_db:.1f}",
        "decoder": "{decoder_mbps:.0f} Mb/s on one core",
        "each user": "{downlink_mbps:.2f} Mb/s down and {uplink_mbps:.2f} Mb/s up",
        "goodput": "{goodput_mbps:.1f} Mb/s on the air, of all users in both directions",
    }
    print_pairs((f"  {label}", text.format(**result)) for label, text in lines.items())
    print(flush=True)


def print_station(result: dict[str, Any]) -> None:
    _print_title(result)
    floor = "{times_floor:.2f} times the floor of {floor_us:.0f} us" if result["floor_us"] else ""
    millions = result["antenna_samples_per_core"] / 1e6
    lines = {
        "speed": "{times_real_time:.2f} times real time: {station_us:.0f} us for a frame of "
        "{frame_us:.0f} us",
        "cost": floor or "no floor was measured",
        "each core": f"{millions:.0f} million antenna-samples a second",
        "latency": "{latency_median_ms:.2f} ms median and {latency_p999_ms:.2f} ms at 99.9%, "
        "over {paced_frames} frames at {pace:.0%} of real time",
        "memory": f"{result['memory_bytes'] / 1e6:.0f} MB, and "
        f"{result['memory_bytes_after_a_tenth'] / 1e6:.0f} MB after a tenth of those frames",
        "lead": "use lead={lead} or more"
        if result["lead"] is not None
        else "no lead helps, since this is slower than real time",
        "widest grid": f"{result['widest_grid'] or 'no LTE grid'} runs at {HEADROOM} times real "
        "time or more",
    }
    print_pairs((f"  {label}", text.format(**result)) for label, text in lines.items())
    print(flush=True)
