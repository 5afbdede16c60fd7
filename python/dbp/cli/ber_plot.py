"""The plot of the bit error rate."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.lines import Line2D

from ..experiments.sweep.statistics import by_method
from ..experiments.sweep.study import Study
from .curves import curves_of, handles_of, label_x_axis
from .figures import add_legend, new_figure, save_figure


def draw_ber(path: Path, panels: Sequence[tuple[str, Study]]) -> None:
    """Each panel has a title."""
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = new_figure(max(7, 4.2 * columns), 5.2 if rows == 1 else 4 * rows)
    for index, panel in enumerate(panels):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), *panel)
    studies = [study for _, study in panels]
    handles = handles_of([curve for study in studies for curve in curves_of(study)])
    if any(study.authors for study in studies):
        figure.suptitle(
            "Lines: gr-dbp.  Markers: the simulator of Li, Jeon, Cavallaro and Studer.", fontsize=11
        )
    elif any(not row[study.error_key] for study in studies for row in study.rows):
        handles.append(
            Line2D([], [], label="no errors: upper bound", color="grey", ls="", marker="v")
        )
    add_legend(figure, handles)
    save_figure(figure, path)


def _draw_panel(axes: Any, title: str, study: Study) -> None:
    theirs = by_method([{**row, "x": row["snr_db"]} for row in study.authors])
    key = study.error_key
    for curve in curves_of(study):
        style, ours = curve.style, curve.points(key, having=key)
        if authors := theirs.get(curve.rows[0]["method"]):
            axes.plot(*ours, **style | {"marker": ""})
            axes.plot(
                *curve._replace(rows=authors).points("ber", having="ber"), **style | {"ls": ""}
            )
            continue
        axes.plot(*ours, **style)
        limits = curve.points(f"{key}_low", f"{key}_high", having=key)
        axes.fill_between(*limits, color=style["color"], alpha=0.15, lw=0)
        clean = curve._replace(rows=[row for row in curve.rows if not row[key]])
        axes.plot(*clean.points(f"{key}_high", having="bits"), "v", color=style["mec"], ms=4)
    axes.set(yscale="log", ylabel="Block error rate" if key == "bler" else "Uncoded BER")
    label_x_axis(axes, study)
    lowest = min((row[key] or row[f"{key}_high"] for row in study.rows), default=1e-4)
    axes.set_ylim(1e-4 if theirs else lowest / 3, 1.2 if key == "bler" else 0.6)
    axes.set_title(title, fontsize=10, parse_math=False, wrap="$" not in title)
    axes.grid(color="0.9")
