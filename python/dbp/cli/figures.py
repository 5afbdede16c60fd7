"""Figures without a screen."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..files.saving import replacing

_SHORT_LEGEND, _LEGEND_ROWS, _LEGEND_INCHES = 8, 18, 2.4


def new_figure(width: float, height: float) -> Any:
    return Figure((width, height), dpi=120, layout="constrained")


def add_legend(figure: Any, handles: list[Any]) -> None:
    """In the first panel if it is short, and otherwise beside the panels, in a wider figure."""
    style = {"handles": handles, "handlelength": 3.6, "fontsize": 9}
    if len(handles) <= _SHORT_LEGEND:
        figure.axes[0].legend(loc="best", framealpha=0.9, **style)
        return
    columns = -(-len(handles) // _LEGEND_ROWS)
    figure.set_figwidth(figure.get_figwidth() + _LEGEND_INCHES * columns)
    last = figure.axes[-1]
    last.legend(loc="upper left", bbox_to_anchor=(1.02, 1), ncols=columns, **style)


def save_figure(figure: Any, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower())
