"""`gr_dbp ber`."""

import sys
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._parameters import EQUALIZERS, METHODS, TABLE
from ..experiments import paper
from ..experiments.logbook import Logbook
from ..experiments.scenario import Scenario
from ..experiments.sweep.ber_sweep import DEFAULT_SNR
from ..experiments.sweep.study import COLUMNS, Study, go_on_with
from ..experiments.sweep.sweep import Sweep
from ..experiments.team import Team
from ..files import result_table
from ..files.saving import PLOT_SUFFIXES, check_writable
from .ber_tables import print_study, title_of
from .idle_flags import warn_of_idle_flags
from .layout import STANDARD_OUTPUT, flag_of, split_names

_FREE_IN_PAPER = {"seed", "backend", "device"}
_FILES = {
    "output": result_table.TABLE_SUFFIXES,
    "csv": (),
    "plot": PLOT_SUFFIXES,
    "rate_plot": PLOT_SUFFIXES,
}
_SWEPT_BY_OWN_FLAG = {"snr": "--snr", "method": "--methods", "methods": "--methods"}


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    as_json, letters = options.pop("json", False), options.pop("paper", None)
    known = EQUALIZERS if options.get("direction") == "uplink" else METHODS
    sweep = {
        "methods": split_names(options.pop("methods", ",".join(known))),
        "snr": options.pop("snr", DEFAULT_SNR),
        **{name: options.pop(name) for name in ("target_errors", "max_bits") if name in options},
    }
    if letters is not None:
        options.setdefault("plot", "paper.png")
    if piped := options.get("csv") == STANDARD_OUTPUT:
        del options["csv"]
    if piped and as_json:
        raise ValueError("--csv - and --json both write to standard output; choose one")
    team, resume = Team.as_launched(), options.pop("resume", False)
    given = {name: options.pop(name) for name in _FILES if name in options}
    paths = team.from_root(lambda: _checked(given))
    if set(paths) & {"plot", "rate_plot"}:
        from . import ber_plot  # noqa: F401  A missing matplotlib must show before the work.
    panels = {"": _study(options, sweep)} if letters is None else _paper(letters, options, sweep)
    studies, quiet = list(dict.fromkeys(panels.values())), as_json or piped or not team.is_root
    book = Logbook(COLUMNS, team, paths.get("output"), resume, paths.get("csv"))
    go_on_with(book, studies, team)

    def rows() -> list[result_table.Row]:
        return [row for study in studies for row in study.rows]

    def work() -> None:
        try:
            for study in studies:
                try:
                    study.run(lambda _: book.save(rows()), team)
                finally:
                    if study.rows and not quiet:
                        print_study(study)
        finally:
            # After Ctrl-C too, so that finished points are shown.
            if as_json and team.is_root:
                print(result_table.as_json(rows()))
            if rows() and team.is_root:
                if piped:
                    result_table.write_csv(sys.stdout, rows(), COLUMNS.first)
                book.save(rows())
                _draw(paths, panels)
            if rows() and paths and not quiet:
                print("Wrote", " and ".join(map(str, paths.values())))

    return work


def _checked(given: dict[str, str]) -> dict[str, Path]:
    paths = {name: check_writable(path, _FILES[name]) for name, path in given.items()}
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise ValueError("--output, --csv, --plot and --rate-plot each need a file of their own")
    return paths


def _draw(paths: dict[str, Path], panels: dict[str, Study]) -> None:
    titled = [(f"({key}) " * bool(key) + title_of(each), each) for key, each in panels.items()]
    if "plot" in paths:
        from .ber_plot import draw_ber

        draw_ber(paths["plot"], titled)
    if "rate_plot" in paths:
        from .rate_plot import draw_rates

        draw_rates(paths["rate_plot"], [each for each in titled if each[1].rows])


def _study(options: dict[str, Any], sweep: dict[str, Any]) -> Study:
    name, values = _varied(options.pop("vary"), options) if "vary" in options else ("", [None])
    scenarios = {each: Scenario(**options, **({name: each} if name else {})) for each in values}
    sweeps = {}
    for value, scenario in scenarios.items():
        try:
            sweeps[value] = Sweep(scenario, **sweep)
        except ValueError as error:
            raise ValueError(f"with {name}={value}: {error}" if name else str(error)) from error
    warn_of_idle_flags([*options, name], list(scenarios.values()), sweep["methods"])
    return Study(sweeps, name)


def _varied(given: list[str], options: dict[str, Any]) -> tuple[str, list[Any]]:
    if len(given) > 1:
        raise ValueError("--vary takes one parameter, but is given more than once")
    name, _, words = given[0].partition("=")
    name = name.strip().lstrip("-").replace("-", "_")
    if name in _SWEPT_BY_OWN_FLAG:
        raise ValueError(f"--vary is not for {name}; give {_SWEPT_BY_OWN_FLAG[name]} a list")
    names = [each.name for each in fields(Scenario) if each.name != "direction"]
    if name not in names or not words:
        raise ValueError(
            f"--vary is {given[0]!r} but must be NAME=A,B,C, with one of {', '.join(names)}"
        )
    if name in options:
        raise ValueError(f"{flag_of(name)} is given and also varied; leave it out")
    return name, list(dict.fromkeys(TABLE[name].read(word.strip()) for word in words.split(",")))


def _paper(letters: str, options: dict[str, Any], sweep: dict[str, Any]) -> dict[str, Study]:
    chosen = letters.replace(",", "")
    if not chosen or set(chosen) - set(paper.PANELS):
        raise ValueError(f"--paper is {letters!r} but the panels are {''.join(paper.PANELS)}")
    if fixed := sorted(set(options) - _FREE_IN_PAPER):
        raise ValueError(f"--paper has its own settings, so leave out {flag_of(fixed[0])}")
    studies = {}
    for panel in dict.fromkeys(paper.PANELS[letter] for letter in chosen):
        scenario = Scenario(
            antennas=panel.antennas, clusters=panel.clusters, **paper.SETTINGS, **options
        )
        authors = [row for row in paper.authors_rows(panel) if row["method"] in sweep["methods"]]
        ours = Sweep(scenario, **{"max_bits": paper.MAX_BITS, **sweep})
        studies[panel] = Study({None: ours}, authors=authors)
    warn_of_idle_flags(options, [scenario], sweep["methods"])
    return {letter: studies[paper.PANELS[letter]] for letter in chosen}
