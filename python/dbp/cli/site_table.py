"""A running site's figures as tables, which a terminal redraws in place."""

import io
import math
import shutil
import sys
import textwrap
import warnings
from contextlib import redirect_stdout
from typing import Any

from .layout import print_table, with_prefix

_UP, _CLEAR_BELOW = "\x1b[{}F", "\x1b[J"


def _number(value: float | None, form: str, unit: str = "") -> str:
    return "-" if value is None or math.isnan(value) else format(value, form) + unit


def _user_rows(user: dict[str, Any]) -> list[list[str]]:
    return [
        [
            f"{user['index']} {way}" + " (absent)" * (not user["present"]),
            _number(flow["sinr_db"], ".1f", " dB"),
            with_prefix(flow["rate_bps"], "b/s"),
            with_prefix(flow["carried_bps"], "b/s"),
            _number(flow["block_loss"], ".1%"),
            _number(flow["packet_loss"], ".1%"),
        ]
        for way in ("downlink", "uplink")
        if (flow := user[way])
    ]


def _cluster_row(cluster: dict[str, Any]) -> list[str]:
    delay = cluster["link_delay_ms"] if cluster["link"] == "up" else None
    return [
        f"{cluster['index']}" + (f" on {cluster['host']}" if cluster["host"] else ""),
        _number(cluster["level_db"], ".1f", " dBFS"),
        _number(cluster["lag_ms"], ".1f", " ms"),
        str(cluster["late"]),
        cluster["link"] + ("" if delay is None else f", {delay:.2f} ms"),
    ]


def lines_of(report: dict[str, Any], width: int) -> list[str]:
    with redirect_stdout(io.StringIO()) as text:
        print(
            "{air_seconds:.1f} s on the air: {sent} frames sent, {late} late, {lost} lost".format(
                **report
            )
        )
        if report["csi_recorded"] is not None:
            print("{csi_recorded} channels recorded, {csi_skipped} skipped".format(**report))
        if rows := [row for user in report["users"] for row in _user_rows(user)]:
            print()
            print_table([["user", "SINR", "rate", "carried", "blocks lost", "packets lost"], *rows])
        if rows := [*map(_cluster_row, report["clusters"])]:
            print()
            print_table([["cluster", "level", "lag", "late frames", "link"], *rows])
        print()
        for each in report["diagnosis"]:
            print(textwrap.fill(each["text"], width, initial_indent="! ", subsequent_indent="  "))
        if not report["diagnosis"]:
            print("Nothing is known to be wrong.")
    return text.getvalue().splitlines()


class Screen:
    """Use it with `with`. A warning stays above the tables."""

    def __enter__(self) -> "Screen":
        self._shown, self._warn = 0, warnings.showwarning
        warnings.showwarning = self._show_warning
        return self

    def __exit__(self, *_: object) -> None:
        warnings.showwarning = self._warn

    def show(self, report: dict[str, Any]) -> None:
        width, height = shutil.get_terminal_size()
        lines = [each[: width - 1] for each in lines_of(report, max(width - 1, 20))]
        if len(lines) >= height > 8:  # the cursor cannot go back to what has scrolled away
            lines[height - 7 : -4] = ["..."]
        self._replace(lines)

    def _replace(self, lines: list[str]) -> None:
        erased = _UP.format(self._shown) + _CLEAR_BELOW if self._shown else ""
        self._shown = len(lines)
        sys.stdout.write(erased + "".join(each + "\n" for each in lines))
        sys.stdout.flush()

    def _show_warning(self, *arguments: Any, **keywords: Any) -> None:
        self._replace([])
        self._warn(*arguments, **keywords)
