"""`gr_dbp cellfree`."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..experiments.cellfree.experiment import DIRECTIONS, Experiment, key_of
from ..experiments.team import Team
from ..files.result_table import TABLE_FORMAT_VERSION
from ..files.saving import PLOT_SUFFIXES, check_writable
from ..files.strict_json import to_json
from .layout import print_table, with_prefix

_TITLES = {"dl": "Downlink", "ul": "Uplink"}
_STYLES: dict[str, dict[str, Any]] = {
    "p-mmse": {"color": "#08519c", "ls": "-", "lw": 2.2},
    "lp-mmse": {"color": "#1b7837", "ls": "-.", "lw": 1.8},
    "mr": {"color": "#a6611a", "ls": ":", "lw": 1.8},
    "pd": {"color": "black", "ls": "-", "lw": 1},
    "fd": {"color": "#c51b1d", "ls": "--", "lw": 1.4},
}


def prepare(options: dict[str, Any]) -> Callable[[], None]:
    as_json, team = options.pop("json", False), Team.as_launched()
    plot = options.pop("plot", None if as_json else "cellfree.png")
    if plot:
        team.from_root(lambda: check_writable(plot, PLOT_SUFFIXES))
        from . import figures  # noqa: F401  A missing matplotlib must show before the work.
    began, experiment = time.monotonic(), Experiment(team, **options)

    def show() -> None:
        result, seconds = experiment.result(), time.monotonic() - began
        if as_json:
            plain = {k: v.tolist() if k.startswith("se_") else v for k, v in result.items()}
            about = {"format_version": TABLE_FORMAT_VERSION, "version": __version__}
            print(to_json(about | plain | {"elapsed_s": seconds}))
        else:
            _print(result, experiment.methods)
            print(f"That took {seconds:.2f} s. Wrote {plot}")
        if plot:
            _draw(Path(plot), result, experiment.methods)

    def work() -> None:
        try:
            experiment.run()
        finally:
            if experiment.rows and team.is_root:
                show()

    return work


def _title(result: dict[str, Any]) -> str:
    count = result["layouts"]
    return (
        "{access_points} APs of {ap_antennas} antennas, {users} users, {tau_p} pilots; "
        "{0} layout{1} of {fades:,} fades".format(count, "s" * (count > 1), **result["settings"])
    )


def _print(result: dict[str, Any], methods: list[str]) -> None:
    lines = [["Rate in bit/s/Hz", "5%", "median", "mean", "traffic a block", "rounds"]]
    for direction in DIRECTIONS:
        for method in methods:
            rates, traffic = (
                result[f"se_{(key := key_of(direction, method))}"],
                result["traffic"][key],
            )
            found = (f"{each:.2f}" for each in (*np.quantile(rates, [0.05, 0.5]), rates.mean()))
            cost = with_prefix(traffic["bytes"], "B"), str(traffic["rounds"])
            lines.append([f"{_TITLES[direction]}, {method}", *found, *cost])
    print(_title(result))
    print_table(lines)


def _draw(path: Path, result: dict[str, Any], methods: list[str]) -> None:
    from .figures import new_figure, save_figure

    figure = new_figure(11, 4.6)
    for axes, direction in zip(figure.subplots(1, 2, sharey=True), DIRECTIONS, strict=True):
        for method in methods:
            rates, label = np.sort(result[f"se_{key_of(direction, method)}"]), method.upper()
            label += ", no serving sets" if method in ("pd", "fd") else ""
            label += " with LSFD" if direction == "ul" and method in ("lp-mmse", "mr") else ""
            shares = np.linspace(0, 1, len(rates) + 1)
            axes.step([rates[0], *rates], shares, where="post", label=label, **_STYLES[method])
        axes.set(title=_TITLES[direction], xlabel="A user's rate (bit/s/Hz)", xlim=0, ylim=(0, 1))
        axes.legend(loc="lower right", fontsize=9)
        axes.grid(color="0.9")
    figure.axes[0].set_ylabel("Share of the users below that rate")
    figure.suptitle(_title(result), fontsize=10)
    save_figure(figure, path)
