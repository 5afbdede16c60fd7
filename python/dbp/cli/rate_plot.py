"""Plots of the users' rates."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..experiments.sweep.study import Study
from ..simulation.rates import QUANTILES
from .curves import curves_of, handles_of, label_x_axis
from .figures import add_legend, new_figure, save_figure

_MEANS = {"sum_rate": "Sum rate", "worst_user_rate": "Worst user's rate"}


def draw_rates(path: Path, panels: Sequence[tuple[str, Study]]) -> None:
    """A row for each study: both means, and the distribution at the middle point."""
    figure = new_figure(13, 4.4 * len(panels))
    for row, (title, study) in zip(
        figure.subplots(len(panels), 3, squeeze=False), panels, strict=True
    ):
        curves = curves_of(study)
        means = (
            {"goodput": "Goodput", "sum_rate": "Sum rate"} if study.error_key == "bler" else _MEANS
        )
        for axes, (key, name) in zip(row, means.items(), strict=False):
            for curve in curves:
                axes.plot(*curve.points(key, having="rate_quantiles"), **curve.style)
                limits = curve.points(f"{key}_low", f"{key}_high", having=f"{key}_high")
                axes.fill_between(*limits, color=curve.style["color"], alpha=0.15, lw=0)
            axes.set(ylabel=f"{name} (bit/s/Hz)", ylim=(0, None))
            axes.grid(color="0.9")
            label_x_axis(axes, study)
        row[1].set_title(title, fontsize=10, parse_math=False)
        middle = curves[0].rows[len(curves[0].rows) // 2]
        for curve in curves:
            for each in curve.rows:
                if each["x"] == middle["x"]:
                    _draw_distribution(row[2], each, curve.style | {"markevery": (2, 4)})
        where = f"{middle['snr_db']:g} dB"
        if middle["x"] != middle["snr_db"]:
            where += f" and {study.varied} {middle['value']}"
        row[2].set_title(f"At {where}", fontsize=10, parse_math=False)
    add_legend(figure, handles_of([curve for _, study in panels for curve in curves_of(study)]))
    save_figure(figure, path)


def draw_run(path: Path, title: str, result: dict[str, Any]) -> None:
    figure = new_figure(10, 4.4)
    users, distribution = figure.subplots(1, 2)
    users.plot(result["user_sinr_db"] or [], "o", color="#08519c")
    low, high = users.get_ylim()
    users.set_ylim(low - 1, high + 1)  # users that differ by a hair must not look far apart
    users.set(xlabel="User", ylabel="SINR (dB)")
    users.locator_params("x", integer=True)
    users.grid(color="0.9")
    _draw_distribution(distribution, result, {"color": "#08519c"})
    figure.suptitle(title, fontsize=10, parse_math=False)
    save_figure(figure, path)


def _draw_distribution(axes: Any, row: dict[str, Any], style: dict[str, Any]) -> None:
    if row["rate_quantiles"]:
        axes.plot(row["rate_quantiles"], QUANTILES, **style)
    axes.set(
        xlabel="A user's rate in a slot (bit/s/Hz)", ylabel="Share below that rate", ylim=(0, 1)
    )
    axes.grid(color="0.9")
