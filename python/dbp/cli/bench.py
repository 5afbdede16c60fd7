"""`gr_dbp bench`."""

import math
import warnings
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._parameters import METHODS
from ..experiments import paper
from ..experiments.benchmark.session import Session
from ..experiments.benchmark.workload import TIMED_EQUALIZERS
from ..files.saving import PLOT_SUFFIXES, check_writable, replacing
from ..files.strict_json import to_json
from ..model.cell import Cell
from .idle_flags import warn_of
from .layout import STANDARD_OUTPUT, describe_array, method_names, print_table, split_names

_DIMENSIONS = {"users", "antennas", "clusters", "subcarriers", "symbols"}
_ONLY_WITH_STATION = {
    "preset": "--preset",
    "pilots": "--pilots",
    "comb_symbols": "--comb-symbols",
    "uplink_symbols": "--uplink-symbols",
    "sample_format": "--sample-format",
    "packets": "--packets",
    "code": "--code",
    "rate": "--rate",
}
_NOT_WITH_STATION = {
    "plot": "--plot",
    "peer_python": "--peer-python",
    "peers": "--no-peers",
    "flowgraphs": "--no-flowgraphs",
}


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    as_json, station = options.pop("json", False), options.pop("station", False)
    _refuse_strays(options, station)
    _warn_of_idle_flags(options)
    if {"code", "rate"} & set(options):
        options["packets"] = True
    if options.get("output") == STANDARD_OUTPUT:
        as_json = bool(options.pop("output"))
    output = check_writable(options.pop("output")) if "output" in options else None
    plot = check_writable(options.pop("plot"), PLOT_SUFFIXES) if "plot" in options else None
    given = {field.name: options.pop(field.name) for field in fields(Cell) if field.name in options}
    usual = not _DIMENSIONS & set(given)
    session: Any
    stations: Any = None
    if station:
        from .bench_station import print_packets, print_station, station_session

        show = print_packets if options.get("packets") else print_station
        session = station_session(given, usual, options)
    else:
        session, show = _session(given, usual, dict(options)), _print_result
        stations = _stations_beside(given, usual, options) if session.with_stations else None

    def work() -> None:
        results = session.run(on_result=None if as_json else show)
        if stations:
            from .bench_station import print_station as show_station

            results["stations"] = stations.run(None if as_json else show_station)["stations"]
        if as_json:
            print(to_json(results))
        else:
            print(
                *(f"{key}: {value}" for key, value in results["machine"].items()),
                *results["notes"],
                sep="\n",
            )
        if output:
            with replacing(output) as temporary:
                temporary.write_text(to_json(results) + "\n")
        if plot:
            _draw(plot, results["configurations"])

    return work


def _refuse_strays(options: dict[str, Any], station: bool) -> None:
    for name, flag in (_NOT_WITH_STATION if station else _ONLY_WITH_STATION).items():
        if name in options:
            raise ValueError(f"{flag} {'does not go with' if station else 'needs'} --station")


def _warn_of_idle_flags(options: dict[str, Any]) -> None:
    rules = [
        ("peer_python", "peers" in options, "--no-peers starts none"),
        ("slots_per_call", "flowgraphs" in options, "--no-flowgraphs runs no block"),
        ("device", options.get("backend") in ("native", "numpy"), "that backend uses no GPU"),
    ]
    warn_of({name: reason for name, holds, reason in rules if holds and name in options})


def _session(given: dict[str, Any], usual: bool, options: dict[str, Any]) -> Session:
    sizes: list[dict[str, Any]] = [
        {"antennas": each.antennas, "clusters": each.clusters} for each in paper.CONFIGURATIONS
    ]
    cells = [Cell(**each, **given) for each in sizes] if usual else [Cell(**given)]
    known = (*METHODS, *TIMED_EQUALIZERS)
    return Session(cells, method_names(options.pop("methods", ",".join(known)), known), **options)


def _stations_beside(given: dict[str, Any], usual: bool, options: dict[str, Any]) -> Any:
    from .bench_station import station_session

    asked = split_names(options.get("methods", "pd-wf,fd-wf"))
    own = {"methods": ",".join(each for each in asked if each in METHODS)}
    own |= {key: options[key] for key in ("rounds", "compression") if key in options}
    try:
        return station_session(given, usual, own) if own["methods"] else None
    except ValueError as error:
        warnings.warn(f"the station is not timed: {error}", stacklevel=1)
        return None


def _title(result: dict[str, Any]) -> str:
    return (
        f"{describe_array(result['users'], result['clusters'])}, "
        f"{result['subcarriers']} x {result['symbols']}"
    )


def _print_result(result: dict[str, Any]) -> None:
    columns = {
        "median_ms": ("median ms", "{:.3f}"),
        "p99_ms": ("p99 ms", "{:.3f}"),
        "gbps": ("Gb/s", "{:.3f}"),
        "gflops": ("GFLOP/s", "{:.0f}"),
        "share_of_limit": ("of limit", "{:.0%}"),
        "times_kernel": ("x kernel", "{:.2f}"),
    }
    lines = [[_title(result), *(heading for heading, _ in columns.values())]]
    for row in result["rows"]:
        cells = (
            "" if row[key] is None else form.format(row[key]) for key, (_, form) in columns.items()
        )
        lines.append([f"{row['method']:<7} {row['contender']}", *cells])
    print_table(lines)
    if result["peak_gflops"]:
        print("limit: {peak_gflops:.0f} GFLOP/s and {bandwidth_gbytes:.1f} GB/s".format(**result))
    print(flush=True)


def _draw(path: Path, results: list[dict[str, Any]]) -> None:
    from .figures import new_figure, save_figure

    figure = new_figure(3 + 2.2 * len(results), 1.2 + 0.24 * len(results[0]["rows"]))
    for axes, result in zip(
        figure.subplots(1, len(results), sharex=True, sharey=True, squeeze=False)[0],
        results,
        strict=True,
    ):
        rows = result["rows"]
        shades = {"kernel": "#08519c", "stage": "#9ecae1", "flowgraph": "#4292c6"}
        bars = axes.barh(
            [f"{row['method']} {row['contender']}" for row in rows],
            [row["median_ms"] for row in rows],
            color=[shades.get(row["kind"], "0.7") for row in rows],
        )
        axes.bar_label(bars, fmt="%.3g", padding=2, fontsize=7)
        limits = [row["median_ms"] * (row["share_of_limit"] or math.nan) for row in rows]
        axes.plot(limits, range(len(rows)), "|", color="#e6550d", markersize=12, mew=2)
        axes.set(
            xscale="log",
            xlabel="median ms a slot\n(orange: the limit)",
            ylim=(len(rows) - 0.4, -0.6),
        )
        axes.margins(x=0.2)
        axes.set_title(_title(result).replace(" (", "\n("), fontsize=9)
        axes.tick_params(labelsize=8)
    save_figure(figure, path)
