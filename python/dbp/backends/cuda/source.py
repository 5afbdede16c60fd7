"""The text and options that the CUDA kernels are compiled from."""

import re
from importlib.resources import files

KERNELS = {
    "gram": "gram.cu",
    **dict.fromkeys(("wide_product", "narrow_product"), "products.cu"),
    **dict.fromkeys(("add", "energy", "average"), "sums.cu"),
    **dict.fromkeys(("cut_windows", "pick_bins", "fill_bins", "finish_bursts"), "ofdm.cu"),
    **dict.fromkeys(("pack_blocks", "add_blocks", "pack_grams", "add_grams"), "packing.cu"),
    "separate_comb": "ofdm.cu",
    **dict.fromkeys(("invert", "fused", "equalize"), "filters.cu"),
    "search": "search.cu",
}
SOLVERS = ("filters.cu", "search.cu")  # which have a warp for each user
WARP, LANES, SLICES, FLAT = 32, 4, 8, 256  # as in common.cuh
MOST_USERS = 32  # whose matrix fits into a block


def source_text(name: str) -> str:
    """With its headers pasted in, so that CuPy's cache notices when one changes."""
    text = (files(__package__) / name).read_text(encoding="utf-8").replace("#pragma once", "")
    text = re.sub(r'#include "(.+)"', lambda match: source_text(match[1]), text)
    # CuPy writes the text to a file in the locale's encoding; only comments hold other letters.
    return text.encode("ascii", "ignore").decode()


def compile_options(users: int) -> tuple[str, ...]:
    """Only the SOLVERS depend on the users, and only on their number in eights. Others give 0."""
    return ("--std=c++17", f"-DCOLUMNS={-(-users // SLICES)}")
