"""Each user's share of the downlink's power."""

import math
from collections.abc import Sequence

_KEPT = 0.62  # of an equal share, whatever the others need: with its rounding, 2.3 dB less
_STEP_DB = 0.5
_SATED_DB = 20.0


def share_of(code: int) -> float:
    """A share travels as one byte, in which 0 leaves the user out."""
    return math.pow(10, -_STEP_DB * (code - 1) / 10) if code else 0.0


def decibels_of(code: int) -> float:
    return -_STEP_DB * (code - 1)


def share_codes(gains_db: Sequence[float]) -> list[int]:
    """For users who would have these SINRs with all the power. The weak ones get what is spare."""
    equal_db = -10 * math.log10(len(gains_db))
    # By the square, so that the spare part alone makes up for a small difference.
    needs = [10 ** (-min(max(each + equal_db, 0), _SATED_DB) / 5) for each in gains_db]
    shares = (_KEPT / len(needs) + (1 - _KEPT) * each / sum(needs) for each in needs)
    return [1 + round(-10 * math.log10(each) / _STEP_DB) for each in shares]
