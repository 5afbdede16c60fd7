"""Figures without a screen."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..files.saving import replacing


def new_figure(width: float, height: float) -> Any:
    return Figure((width, height), dpi=120, layout="constrained")


def save_figure(figure: Any, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower())
