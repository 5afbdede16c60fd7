"""BER curves that read in greyscale, and in which coinciding curves both show."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.lines import Line2D

from ..equalizing.settings import TWINS
from ..experiments.sweep.statistics import Row, by_method
from .figures import new_figure, save_figure

# WF is a wide, pale band, on which the thin line of PD-WF lies.
_STYLES: dict[str, dict[str, Any]] = {
    "wf": {"color": "#9ecae9", "lw": 6, "ls": "-", "marker": "s", "ms": 8.5, "zorder": 2},
    "pd-wf": {"color": "black", "lw": 1.1, "ls": "-", "marker": "+", "ms": 6, "zorder": 5},
    "zf": {"color": "#1b7837", "lw": 1.5, "ls": ":", "marker": "x", "ms": 4.5, "zorder": 4},
    "fd-wf": {"color": "#c51b1d", "lw": 1.5, "ls": "--", "marker": "o", "ms": 5.5, "zorder": 4},
    "admm": {"color": "#5e3c99", "lw": 1.5, "ls": "-.", "marker": "^", "ms": 5.5, "zorder": 3},
    "mrt": {
        "color": "#a6611a",
        "lw": 1.5,
        "ls": (0, (6, 1, 1, 1, 1, 1)),
        "marker": "d",
        "ms": 5,
        "zorder": 3,
    },
}
_STYLES |= {TWINS[name]: _STYLES[name] for name in ("wf", "pd-wf", "fd-wf", "mrt")}
Panel = tuple[str, list[Row], list[Row]]  # the title, our points, and the authors'


def draw_curves(path: Path, panels: Sequence[Panel], snr_name: str) -> None:
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = new_figure(max(7, 4.2 * columns), 5.2 if rows == 1 else 4 * rows)
    for index, panel in enumerate(panels):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), *panel)
        figure.axes[-1].set_xlabel(f"{snr_name} (dB)")
    shown = {row["method"] for _, ours, _ in panels for row in ours}
    handles = [
        Line2D([], [], label=name.upper(), mfc="none", mec=_edge(name), **style)
        for name, style in _STYLES.items()
        if name in shown
    ]
    if any(theirs for _, _, theirs in panels):
        figure.suptitle(
            "Lines: gr-dbp.  Markers: the simulator of Li, Jeon, Cavallaro and Studer.", fontsize=11
        )
    elif any(not row["errors"] for _, ours, _ in panels for row in ours):
        handles.append(
            Line2D([], [], label="no errors: upper bound", color="grey", ls="", marker="v")
        )
    figure.axes[0].legend(handles=handles, handlelength=3.6, fontsize=9, loc="best", framealpha=0.9)
    save_figure(figure, path)


def _edge(method: str) -> str:
    return "#3182bd" if method in ("wf", "mmse") else str(_STYLES[method]["color"])


def _draw_panel(axes: Any, title: str, ours: list[Row], theirs: list[Row]) -> None:
    def points(curve: list[Row], *keys: str) -> list[list[float]]:
        return [[row[key] for row in curve if row["ber"]] for key in ("snr_db", *keys)]

    for method, curve in by_method(ours).items():
        style = {**_STYLES[method], "mfc": "none", "mec": _edge(method)}
        axes.plot(*points(curve, "ber"), **{**style, "marker": "" if theirs else style["marker"]})
        if theirs:
            axes.plot(*points(by_method(theirs)[method], "ber"), **{**style, "ls": ""})
            continue
        axes.fill_between(
            *points(curve, "ber_low", "ber_high"), color=style["color"], alpha=0.15, lw=0
        )
        clean = [row for row in curve if not row["errors"]]
        axes.plot(
            [row["snr_db"] for row in clean],
            [row["ber_high"] for row in clean],
            "v",
            color=_edge(method),
            ms=4,
        )
    axes.set(yscale="log", ylabel="Uncoded BER")
    lowest = min((row["ber"] or row["ber_high"] for row in ours), default=1e-4)
    axes.set_ylim(1e-4 if theirs else lowest / 3, 0.6)
    # The title may hold a file's name, in which $ is just a character.
    axes.set_title(title, fontsize=10, parse_math=False)
    axes.grid(color="0.9")
