"""A study's points as text."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..experiments.sweep.statistics import Row, by_method, crossing
from ..experiments.sweep.study import Study
from ..experiments.sweep.sweep import Sweep
from ..files.variable import printable
from ..phy.coding import Format
from .layout import describe_array, describe_channel, print_table

_LEVELS = {"1e-2": 1e-2, "1e-3": 1e-3}


def title_of(study: Study) -> str:
    """It leaves out what is varied."""
    sweeps = study.sweeps.values()
    parts = [
        {describe_array(each.cell.users, each.cell.sizes) for each in sweeps},
        {_format_of(each) for each in sweeps},
    ]
    if len(parts[0]) > 1:
        parts[:1] = (
            {f"{each.cell.users} users" for each in sweeps},
            {f"{each.cell.antennas} antennas" for each in sweeps},
            {f"{len(each.cell.sizes)} clusters" for each in sweeps},
        )
    title = ", ".join(each.pop() for each in parts if len(each) == 1)
    title += ", uplink" * study.first.scenario.uplink
    channels = {
        printable(describe_channel(each.scenario.channel, each.channel.report())) for each in sweeps
    }
    return (
        f"{title}\n{channels.pop()}"
        if len(channels - {"rayleigh"}) == len(channels) == 1
        else title
    )


def _format_of(sweep: Sweep) -> str:
    modulation, coded = sweep.cell.modulation, sweep.scenario.coded
    return str(Format(modulation, *sweep.scenario.coding)) if coded else modulation


def print_study(study: Study) -> None:
    methods = list(dict.fromkeys(row["method"] for row in study.rows))
    snr = "U Es/N0 dB" if study.first.scenario.uplink else "SNR dB"
    lines = [[f"{study.varied}, " * bool(study.varied) + snr, *methods]]
    lines += _points(study, methods, partial(_error_rate, study.error_key))
    lines += _crossings(study, methods) if len({row["snr_db"] for row in study.rows}) > 1 else []
    if study.error_key == "bler":
        lines[1:1] = [["Block error rate"]]
        goodputs = _points(study, methods, lambda row: f"{row['goodput']:.1f}")
        lines += [[""], ["Goodput in bit/s/Hz"], *goodputs]
    lines += [[""], ["Sum rate / worst user's, in bit/s/Hz"], *_points(study, methods, _rates)]
    if len(study.rows) == len(methods) and all(row["user_sinr_db"] for row in study.rows):
        lines += [[""], ["Each user's SINR in dB"]]
        for user, each in enumerate(zip(*(row["user_sinr_db"] for row in study.rows), strict=True)):
            lines.append([f"user {user}", *(f"{sinr:.1f}" for sinr in each)])
    print(title_of(study))
    print_table(lines)
    used = sorted({row["channels_used"] or row["channels"] for row in study.rows})
    print(
        "Different channels for each point:",
        " to ".join(dict.fromkeys(f"{used[end]:,}" for end in (0, -1))),
    )
    print(flush=True)


def _error_rate(key: str, row: Row) -> str:
    return f"{row[key]:.2e}" if row[key] else f"<{row[f'{key}_high']:.1e}"


def _rates(row: Row) -> str:
    return (
        "-" if row["sum_rate"] is None else "{sum_rate:.1f} / {worst_user_rate:.2f}".format(**row)
    )


def _label(study: Study, value: Any, text: str) -> str:
    shown = f"{value:g}" if isinstance(value, float) else value
    return f"{shown}, {text}" if study.varied else text


def _points(study: Study, methods: list[str], text: Callable[[Row], str]) -> Iterator[list[str]]:
    for value in study.sweeps:
        cells = {(row["method"], row["snr_db"]): text(row) for row in study.rows_for(value)}
        for snr in sorted({snr for _, snr in cells}):
            yield [_label(study, value, f"{snr:g}"), *(cells.get((m, snr), "") for m in methods)]


def _crossings(study: Study, methods: list[str]) -> Iterator[list[str]]:
    for name, level in _LEVELS.items():
        sources = [
            (_label(study, each, f"SNR at {name}"), study.rows_for(each)) for each in study.sweeps
        ]
        for label, rows in [*sources, ("  authors'", study.authors)]:
            curves = (by_method(rows).get(method, []) for method in methods)
            found = [crossing(curve, level, study.error_key) for curve in curves]
            if rows:
                yield [label, *("-" if snr is None else f"{snr:.2f}" for snr in found)]
