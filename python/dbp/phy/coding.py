"""From each user's block of bytes to a slot's symbols, and back by soft decisions."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._memory import Array
from ..model.constellation import Constellation
from .sequences import known_bits

# Which of the code's bits are sent, as in IEEE 802.11
_PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}
TAIL_BITS = 6
_INTERLEAVER_STEP = 0.382  # of a symbol's bits: the golden section spreads any run of them evenly
_SCRAMBLER_STEP = 1021
_SOFT_LEVEL = 28  # of a bit whose point is next to its border, at the mean SINR
_HEAVIEST_WEIGHT = 4
_HEARD_SINR = 0.5  # far below what any rate can decode, and above what noise alone gives
# Given two arrays, it makes the function that turns one row of the first into that of the second.
Coder = Callable[[Array, Array], Callable[[int], None]]


class Code:
    """The same for all `links`, but for their scrambling. A slot has `symbols` of data."""

    def __init__(
        self,
        constellation: Constellation,
        symbols: int,
        subcarriers: int,
        rate: str,
        links: Sequence[int],
        fewest_bytes: int,
    ) -> None:
        self.constellation, self.links, self.coded = constellation, links, rate != "none"
        self.shape = symbols, subcarriers, constellation.bits
        places = math.prod(self.shape)
        kept = np.flatnonzero(np.resize(_PUNCTURING.get(rate, (1,)), 2 * places))[:places]
        self.size = ((kept[-1] + 1) // 2 - TAIL_BITS if self.coded else places) // 8  # bytes
        if self.size < fewest_bytes:
            raise ValueError(
                f"a user's slot holds {max(self.size, 0)} bytes but packets need "
                f"{fewest_bytes}; use more symbols or subcarriers, or a "
                "higher rate"
            )
        self.length = 2 * (8 * self.size + TAIL_BITS) if self.coded else 8 * self.size
        step = round(_INTERLEAVER_STEP * subcarriers * constellation.bits)
        while math.gcd(step, places) > 1:
            step += 1
        # For each place, the code's bit that goes there. Bit `length` is a zero for those left
        # over.
        self.sources = np.empty(places, np.intp)
        self.sources[np.arange(places) * step % places] = np.minimum(kept, self.length)
        self.scrambling = np.array(
            [known_bits(_SCRAMBLER_STEP * (link + 1), places) for link in links]
        )


class Mapper:
    def __init__(self, code: Code, encoder: Coder) -> None:
        self._code, count = code, len(code.links)
        self._bits = np.zeros((count, 8 * code.size), np.uint8)
        self._coded = np.zeros((count, code.length + 1), np.uint8)
        self._encoder = encoder(self._bits, self._coded) if code.coded else None

    def map(self, blocks: list[bytes], out: Array) -> None:
        """Fills out[symbols,links,N]."""
        code = self._code
        self._bits.reshape(-1)[...] = np.unpackbits(np.frombuffer(b"".join(blocks), np.uint8))
        if self._encoder:
            for row in range(len(blocks)):
                self._encoder(row)
        else:
            self._coded[:, :-1] = self._bits
        bits = (self._coded.take(code.sources, 1) ^ code.scrambling).reshape(
            len(blocks), *code.shape
        )
        labels = bits[..., 0]
        for index in range(1, code.shape[2]):
            labels = labels + labels + bits[..., index]
        code.constellation.modulate(labels.swapaxes(0, 1), out, pilot=False)


class Demapper:
    def __init__(self, code: Code, decoder: Coder) -> None:
        self._code, count, (symbols, band, bits) = code, len(code.links), code.shape
        # The soft bits lie by their rank within an axis, which is how they are formed.
        self._planes = np.empty((count, bits // 2, symbols, 2 * band), np.float32)
        order = (
            np.arange(self._planes[0].size)
            .reshape(bits // 2, symbols, band, 2)
            .transpose(1, 2, 3, 0)
            .ravel()
        )
        signs = np.empty((count, len(order)), np.float32)
        signs[:, order] = 1 - 2.0 * code.scrambling
        self._signs = signs.reshape(self._planes.shape)
        self._bytes = np.full(
            (count, len(order) + 1), 128, np.uint8
        )  # the last is for punctured bits
        self._places = np.full(code.length + 1, len(order))
        self._places[code.sources] = order
        self._soft = np.zeros((count, code.length + 1), np.uint8)
        self._bits = np.zeros((count, 8 * code.size), np.uint8)
        self._decoder = decoder(self._soft, self._bits) if code.coded else None

    def demap(self, estimates: Array, sinr: Array) -> list[bytes | None]:
        """estimates[symbols,links,N] and sinr[links,N] -> each block, or None if not heard."""
        planes, spacing = self._planes, self._code.constellation.spacing
        with np.errstate(all="ignore"):
            means = sinr.mean(1)
            weights = np.minimum(sinr / means[:, None], _HEAVIEST_WEIGHT) * np.float32(
                2 * _SOFT_LEVEL / spacing
            )
            # In Gray code, each further bit's borders lie at a fixed distance from the last one's.
            planes[:, 0] = estimates.view(np.float32).swapaxes(0, 1)
            for rank in range(1, count := planes.shape[1]):
                np.subtract(
                    spacing * 2 ** (count - 1 - rank), abs(planes[:, rank - 1]), out=planes[:, rank]
                )
            planes *= weights.repeat(2, 1)[:, None, None]
            planes *= self._signs
            planes += 128
            self._bytes[:, :-1] = planes.clip(0, 255, out=planes).reshape(len(planes), -1)
        self._bytes.take(self._places, 1, out=self._soft, mode="clip")
        heard = (means > _HEARD_SINR).tolist()
        if self._decoder:
            for row in (row for row, each in enumerate(heard) if each):
                self._decoder(row)
        else:
            self._bits[...] = self._soft[:, :-1] >= 128
        blocks = np.packbits(self._bits, 1)
        return [
            block.tobytes() if each else None for block, each in zip(blocks, heard, strict=True)
        ]
