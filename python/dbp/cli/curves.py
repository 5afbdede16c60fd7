"""A study's points as curves that read in greyscale, and in which coinciding curves both show."""

from itertools import cycle
from typing import Any, NamedTuple

from matplotlib import colormaps
from matplotlib.lines import Line2D

from .._parameters import TABLE
from ..experiments.sweep.statistics import Row, by_method
from ..experiments.sweep.study import Study
from ..model.uplink_settings import TWINS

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
_OWN_STYLES = [
    {"color": color, "lw": 2.2, "ls": "-", "marker": marker, "ms": 7, "zorder": 4.5}
    for color, marker in (("#e08214", "*"), ("#01858e", "p"), ("#de4fa0", "h"), ("#707070", ">"))
]
_UNITS = {"doppler": "Hz", "age": "ms", "exchange_delay": "ms", "delay_spread": "ns", "area": "m"}
_UNITS |= {"pilot_snr": "dB", "shadowing": "dB"}
_WIDE_RANGE = 16  # of values, from which an axis is logarithmic


class Curve(NamedTuple):
    label: str
    style: dict[str, Any]
    rows: list[Row]

    def points(self, *keys: str, having: str) -> list[list[Any]]:
        """The x axis, and then those keys."""
        return [[row[key] for row in self.rows if row.get(having)] for key in ("x", *keys)]


def curves_of(study: Study) -> list[Curve]:
    """Against the SNR. With only one SNR, they are against what is varied."""
    styles = _styles(study)
    if not study.varied or _against_value(study):
        rows = [{**row, "x": _x(study, row)} for row in study.rows]
        return [
            Curve(_name(method), styles[method], sorted(curve, key=lambda row: row["x"]))
            for method, curve in by_method(rows).items()
        ]
    curves = []
    for index, value in enumerate(study.sweeps):
        color = colormaps["viridis"](0.85 * index / max(len(study.sweeps) - 1, 1))
        for method, rows in by_method(study.rows_for(value)).items():
            label = f"{_name(method)}, {study.varied} {_text(value)}"
            style = styles[method] | {"color": color, "mec": color, "lw": 1.4}
            curves.append(Curve(label, style, [{**row, "x": row["snr_db"]} for row in rows]))
    return curves


def label_x_axis(axes: Any, study: Study) -> None:
    if not _against_value(study):
        uplink = study.first.scenario.uplink
        axes.set_xlabel("Uplink SNR, $U E_s/N_0$ (dB)" if uplink else "SNR (dB)")
        return
    values, unit = list(study.sweeps), _UNITS.get(study.varied)
    if _numeric(study) and 0 < _WIDE_RANGE * min(values) <= max(values) and unit != "dB":
        axes.set_xscale("log")
        axes.set_xticks([], minor=True)
    places = values if _numeric(study) else range(len(values))
    axes.set_xticks(places, [_text(value) for value in values])
    name = study.varied.replace("_", " ") + f" ({unit})" * bool(unit)
    axes.set_xlabel(f"{name}, at an SNR of {study.rows[0]['snr_db']:g} dB")


def handles_of(curves: list[Curve]) -> list[Any]:
    return list(
        {each.label: Line2D([], [], label=each.label, **each.style) for each in curves}.values()
    )


def _against_value(study: Study) -> bool:
    return bool(study.varied) and len({row["snr_db"] for row in study.rows}) == 1


def _numeric(study: Study) -> bool:
    return not TABLE[study.varied].choices and all(
        type(each) in (int, float) for each in study.sweeps
    )


def _x(study: Study, row: Row) -> float:
    if not study.varied:
        return row["snr_db"]
    return row["value"] if _numeric(study) else list(study.sweeps).index(row["value"])


def _styles(study: Study) -> dict[str, dict[str, Any]]:
    own = cycle(_OWN_STYLES)
    styles = {method: _STYLES.get(method) or next(own) for method in study.first.methods}
    return {
        method: style
        | {"mfc": "none", "mec": "#3182bd" if style is _STYLES["wf"] else style["color"]}
        for method, style in styles.items()
    }


def _name(method: str) -> str:
    return method.upper() if method in _STYLES else _text(method)


def _text(value: Any) -> str:
    """In a file's name, $ is just a character."""
    return f"{value:g}" if isinstance(value, float) else str(value).replace("$", r"\$")
