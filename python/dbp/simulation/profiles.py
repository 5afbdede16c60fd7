"""The TDL and CDL profiles of 3GPP TR 38.901, section 7.7, as seen from the station.

The figures are the standard's. The angles of arrival are left out, since they change nothing for a
user with one antenna. A TDL profile's line of sight is given the array's broadside.
"""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from .._memory import Array

_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)
RAY_OFFSETS = np.array([sign * offset for offset in _OFFSETS for sign in (1, -1)])
_AZIMUTH_SPREADS_DEG = {"cdl-a": 5, "cdl-b": 10, "cdl-c": 2, "cdl-d": 5, "cdl-e": 5}
_ZENITH_SPREAD_DEG = 3


class Profile(NamedTuple):
    """Each array has an entry for each tap. Angles are in radians."""

    delays: Array  # in units of the delay spread
    powers: Array  # which add up to 1
    specular: Array
    azimuths: Array
    zeniths: Array
    azimuth_spreads: Array  # of a cluster's rays
    zenith_spreads: Array


@cache
def profile(name: str) -> Profile:
    lines = (files(__package__) / "tr38901.csv").read_text(encoding="utf-8").splitlines()
    rows = [row[1:] for row in csv.reader(lines) if row[0] == name]
    delays, levels, specular, *angles = np.array(rows, float).T
    powers = 10 ** (levels / 10)
    spreads = np.outer([_AZIMUTH_SPREADS_DEG.get(name, 0), _ZENITH_SPREAD_DEG], 1 - specular)
    return Profile(delays, powers / powers.sum(), specular > 0, *np.radians([*angles, *spreads]))
