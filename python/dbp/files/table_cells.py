"""What one cell of a table holds."""

import math
import re

# As R, pandas, Julia and databases write a value that is missing
_MISSING = {"na", "n/a", "<na>", "null", "none", "missing"}
_TWO_NUMBERS = re.compile(r"[\d.,]\s+[\d.,]")
_NUMBER_LIKE = re.compile(r"[\s\"'(]*[-+−]?[.,]?\d[\d\s.,eE+\-−()]*[ij]?\W*")
_NO_VALUE = re.compile(r"[-–?.]|--|#N/A|#NV|#[A-Z/0]+[!?]")
_WHOLE = re.compile(r"[-+−]?\d+")
_LONGEST_SLIP = 100  # characters, beyond which the patterns above are slow


def number_in(cell: str) -> complex | None:
    if cell.lower() in _MISSING:
        return math.nan
    if is_two_numbers(cell):
        return None
    text = "".join(cell.split()).lower().replace("−", "-").replace(",", ".").replace("+-", "-")
    if text.startswith("(") and not text.endswith(("i)", "j)")):
        return None  # a spreadsheet may mean a negative number
    try:
        return None if "_" in text else complex(re.sub(r"\*?i(\)?)$", r"j\1", text))
    except ValueError:
        return None


def is_two_numbers(cell: str) -> bool:
    return _TWO_NUMBERS.search(cell) is not None


def is_imaginary(cell: str) -> bool:
    return cell.rstrip(") ").endswith(("i", "j", "I", "J"))


def is_whole(cell: str) -> bool:
    return _WHOLE.fullmatch(cell) is not None


def is_numeric(cell: str) -> bool:
    """It is a number, or one with a slip in it, or stands in the place of one."""
    like = len(cell) < _LONGEST_SLIP and (_NUMBER_LIKE.fullmatch(cell) or _NO_VALUE.fullmatch(cell))
    return bool(like) or number_in(cell) is not None
