"""`gr_dbp ber`."""

import csv
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._parameters import EQUALIZERS, METHODS
from ..experiments import paper
from ..experiments.scenario import Scenario
from ..experiments.sweep.statistics import Row, by_method, crossing
from ..experiments.sweep.sweep import DEFAULT_SNR, Sweep
from ..files.saving import PLOT_SUFFIXES, check_writable, replacing
from ..files.strict_json import to_json
from ..simulation.recorded_channel import RecordedChannel
from .layout import describe_array, print_table, split_names

CSV_FORMAT_VERSION = 1
_UPLINK_SNR = "Uplink SNR, $U E_s/N_0$"
_LEVELS = {"1e-2": 1e-2, "1e-3": 1e-3}
_FREE_IN_PAPER = {"seed", "backend", "device"}


@dataclass
class Experiment:
    sweep: Sweep
    title: str
    authors: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    as_json, letters = options.pop("json", False), options.pop("paper", None)
    uplink = options.get("direction") == "uplink"
    known = EQUALIZERS if uplink else METHODS
    methods = split_names(options.pop("methods", ",".join(known)))
    snr = options.pop("snr", DEFAULT_SNR)
    ends = {name: options.pop(name) for name in ("target_errors", "max_bits") if name in options}
    if letters is not None and "plot" not in options:
        options["plot"] = "paper.png"
    table = check_writable(options.pop("csv")) if "csv" in options else None
    plot = check_writable(options.pop("plot"), PLOT_SUFFIXES) if "plot" in options else None
    if plot:
        from .ber_plot import draw_curves
    if letters is None:
        panels = {"": _experiment(Sweep(Scenario(**options), methods, snr, **ends), options)}
    else:
        panels = _paper_panels(letters, options, methods, snr, ends)
    experiments = list({id(each): each for each in panels.values()}.values())

    def work() -> None:
        try:
            for each in experiments:
                each.sweep.run(each.rows.append)
                each.rows.sort(key=lambda row: (methods.index(row["method"]), row["snr_db"]))
                if not as_json:
                    _print_experiment(each)
                pending.remove(id(each))
        finally:
            # After Ctrl-C too, so that finished points are kept.
            for each in experiments if not as_json else ():
                if id(each) in pending and each.rows:
                    _print_experiment(each)
            rows = [{**row, **_dimensions(each)} for each in experiments for row in each.rows]
            if table and rows:
                _write_csv(table, rows)
            if plot and rows:
                draw_curves(
                    plot,
                    [(f"({k}) " * bool(k) + e.title, e.rows, e.authors) for k, e in panels.items()],
                    _UPLINK_SNR if uplink else "SNR",
                )
            if as_json:
                print(to_json({"format_version": CSV_FORMAT_VERSION, "rows": rows}))
            elif rows and (table or plot):
                print("Wrote", " and ".join(str(path) for path in (table, plot) if path))

    pending = {id(each) for each in experiments}
    return work


def _experiment(sweep: Sweep, options: dict[str, Any]) -> Experiment:
    title = f"{describe_array(sweep.cell.users, sweep.cell.sizes)}, {sweep.cell.modulation}"
    title += ", uplink" * sweep.uplink
    if "channel" in options:
        title += f"\n{Path(options['channel']).name}"
    if isinstance(sweep.channel, RecordedChannel):
        title += ", scaled to unit mean power"
        title += f", {sweep.channel.padding_rows} rows with NaN left out" * bool(
            sweep.channel.padding_rows
        )
    return Experiment(sweep, title)


def _paper_panels(
    letters: str, options: dict[str, Any], methods: list[str], snr: Any, ends: dict[str, int]
) -> dict[str, Experiment]:
    chosen = letters.replace(",", "")
    if not chosen or set(chosen) - set(paper.PANELS):
        raise ValueError(f"--paper is {letters!r} but the panels are {''.join(paper.PANELS)}")
    if fixed := sorted(set(options) - _FREE_IN_PAPER):
        raise ValueError(
            f"--paper has its own settings, so leave out --{fixed[0].replace('_', '-')}"
        )
    experiments = {}
    for panel in dict.fromkeys(paper.PANELS[letter] for letter in chosen):
        scenario = Scenario(
            antennas=panel.antennas, clusters=panel.clusters, **paper.SETTINGS, **options
        )
        experiments[panel] = _experiment(
            Sweep(scenario, methods, snr, **{"max_bits": paper.MAX_BITS, **ends}), {}
        )
        experiments[panel].authors = [
            row for row in paper.authors_rows(panel) if row["method"] in methods
        ]
    return {letter: experiments[paper.PANELS[letter]] for letter in chosen}


def _dimensions(experiment: Experiment) -> dict[str, Any]:
    cell = experiment.sweep.cell
    found = {"users": cell.users, "antennas": cell.antennas, "clusters": len(cell.sizes)}
    return {**found, "direction": "uplink"} if experiment.sweep.uplink else found


def _write_csv(path: Path, rows: list[Row]) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="") as file:
        writer = csv.DictWriter(file, [*rows[0], "format_version"], lineterminator="\n")
        writer.writeheader()
        writer.writerows({**row, "format_version": CSV_FORMAT_VERSION} for row in rows)


def _print_experiment(experiment: Experiment) -> None:
    curves, theirs = by_method(experiment.rows), by_method(experiment.authors)
    cells = {
        (row["method"], row["snr_db"]): f"{row['ber']:.2e}"
        if row["errors"]
        else f"<{row['ber_high']:.1e}"
        for row in experiment.rows
    }
    lines = [["U Es/N0 dB" if experiment.sweep.uplink else "SNR dB", *curves]]
    for snr in sorted({snr for _, snr in cells}):
        lines.append([f"{snr:g}", *(cells.get((method, snr), "") for method in curves)])
    for name, level in _LEVELS.items():
        for label, source in ((f"SNR at {name}", curves), ("  authors'", theirs)):
            found = [crossing(source.get(method, []), level) for method in curves]
            if source:
                lines.append([label, *("-" if snr is None else f"{snr:.2f}" for snr in found)])
    print(experiment.title)
    print_table(lines)
    print(flush=True)
