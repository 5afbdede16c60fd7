"""The OFDM grid and the TDD frame."""

import copy
import math
from collections.abc import Sequence
from dataclasses import FrozenInstanceError, dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._memory import Array, require_memory
from .._parameters import P
from .cell import Cell, antennas_of
from .pilots import Pilots

_LTE_SPACING_HZ = 15e3
_LONGEST_LEAD_SECONDS = 0.04
BEACON_SYMBOLS = 2


class Grid(NamedTuple):
    fft_size: int
    subcarriers: int
    prefix: int
    sample_rate: float


LTE_GRIDS = {
    "lte1.4": Grid(128, 72, 9, 1.92e6),
    "lte3": Grid(256, 180, 18, 3.84e6),
    "lte5": Grid(512, 300, 36, 7.68e6),
    "lte10": Grid(1024, 600, 72, 15.36e6),
    "lte15": Grid(1536, 900, 108, 23.04e6),
    "lte20": Grid(2048, 1200, 144, 30.72e6),
}
PRESETS = {**LTE_GRIDS, "802.11": Grid(64, 52, 16, 20e6)}


@dataclass(frozen=True)
class Layout:
    """Where a frame's parts lie, in samples from its start and in FFT bins."""

    symbol_length: int
    pilots: Pilots
    pilot_starts: Array  # of each pilot's FFT
    uplink_starts: Array  # the same for the users' data
    uplink_end: int  # of the pilots and the data
    burst_start: int
    burst_symbols: int  # with the beacon
    burst_length: int
    bins: Array
    scrambling: Array
    leads: range  # among which a host may choose


class tdd_frame:
    """The OFDM grid and TDD frame that all clusters share.

    A frame is the users' pilots, their data if any, a guard, the downlink symbols after a beacon if
    any, and another guard. Frame n starts at start_time + n·duration on the radios' clock, and slot
    n is sent in frame n + lead. By default the subcarriers lie evenly around an unused DC; carriers
    lists others, as signed FFT bins. To read another system's frames, give the sample at which each
    pilot's FFT starts, and the length.

    On real radios, bursts are sent tx_advance samples early and are padded with zeros. None takes
    what a station's automatic calibration measures, and otherwise means radios without latency.
    """

    def __init__(
        self,
        cell: Cell,
        preset: str = P.preset.default,
        fft_size: int | None = P.fft_size.default,
        prefix: int | None = P.prefix.default,
        sample_rate: float | None = P.sample_rate.default,
        carriers: Sequence[int] | None = None,
        repeats: int = P.repeats.default,
        guard: int = P.guard.default,
        lead: int | str = P.lead.default,
        start_time: float = P.start_time.default,
        back_off_db: float = P.back_off_db.default,
        scramble: bool = P.scramble.default,
        pilot_starts: Sequence[int] | None = None,
        length: int | None = P.length.default,
        *,
        pilots: str = P.pilots.default,
        comb_symbols: int = P.comb_symbols.default,
        beacon: bool = P.beacon.default,
        uplink_symbols: int = P.uplink_symbols.default,
        tx_advance: int | None = P.tx_advance.default,
    ) -> None:
        antennas_of(cell, None)
        self.cell = cell
        grid = _grid(P.preset(preset), cell.subcarriers)
        self.fft_size = P.fft_size(fft_size) or grid.fft_size
        usual_prefix = grid.prefix * self.fft_size // grid.fft_size
        self.prefix = usual_prefix if prefix is None else P.prefix(prefix) or 0
        self.sample_rate = P.sample_rate(sample_rate) or grid.sample_rate
        if self.prefix > self.fft_size:
            raise ValueError(f"prefix is {self.prefix} but fft_size is only {self.fft_size}")
        self.carriers = _carriers(carriers, cell.subcarriers, self.fft_size)
        self.pilots, self.repeats = P.pilots(pilots), P.repeats(repeats)
        self.lead: int = P.lead.default if P.lead(lead) == "auto" else P.lead(lead)
        self.start_time, self.back_off_db = P.start_time(start_time), P.back_off_db(back_off_db)

        symbol = self.fft_size + self.prefix
        self.comb_symbols, self.tx_advance = P.comb_symbols(comb_symbols), P.tx_advance(tx_advance)
        sent = Pilots(cell.users, cell.subcarriers, pilots, repeats, None, comb_symbols)
        count, self.guard = sent.symbols, P.guard(guard)
        self.uplink_symbols = P.uplink_symbols(uplink_symbols)
        self.beacon = P.beacon(beacon)
        uplink, downlink = count + self.uplink_symbols, BEACON_SYMBOLS * self.beacon + cell.symbols
        self.length = P.length(length) or (uplink + downlink + 2 * guard) * symbol
        self.duration = self.length / self.sample_rate
        usual = self.prefix + symbol * np.arange(uplink)
        if pilot_starts is not None and self.uplink_symbols:
            raise ValueError(
                "pilot_starts is for another system's frames, so uplink_symbols must be 0"
            )
        given = usual[:count] if pilot_starts is None else pilot_starts
        starts = np.array(_whole_numbers("pilot_starts", given), int)
        if starts.shape != (count,):
            raise ValueError(
                f"pilot_starts has {starts.size} entries but there are {count} pilot symbols"
            )
        end = int(max([*starts, *usual[count:]])) + self.fft_size
        if starts.min() < 0 or end > self.length:
            raise ValueError(
                f"the pilots{' and data' * bool(self.uplink_symbols)} take samples {starts.min()} "
                f"to {end} but length is {self.length}"
            )
        # A Zadoff-Chu sequence. Equal pilots on all subcarriers would be one tall pulse in time.
        index = np.arange(cell.subcarriers) * P.scramble(scramble)
        longest = max(2 * self.lead, math.ceil(_LONGEST_LEAD_SECONDS / self.duration))
        self.layout = Layout(
            symbol_length=symbol,
            pilots=sent,
            pilot_starts=starts,
            uplink_starts=usual[count:],
            uplink_end=end,
            burst_start=(uplink + guard) * symbol,
            burst_symbols=downlink,
            burst_length=downlink * symbol,
            bins=np.array(self.carriers, np.int32) % self.fft_size,
            scrambling=np.exp(-1j * np.pi * index**2 / cell.subcarriers).astype(np.complex64),
            leads=range(1, longest + 1) if lead == "auto" else range(self.lead, self.lead + 1),
        )

    def __setattr__(self, name: str, value: object) -> None:
        if "layout" in vars(self):
            raise FrozenInstanceError(f"a frame cannot change; make a new one with another {name}")
        super().__setattr__(name, value)


Frame = tdd_frame


def on_own_clock(frame: Frame) -> Frame:
    """For a user, whose radio's time has nothing to do with the station's."""
    own = copy.copy(frame)
    vars(own)["start_time"] = 0.0
    return own


def require_no_beacon(frame: Frame, what: str) -> None:
    if frame.beacon:
        raise ValueError(f"the frame has a beacon, which {what}")


def description(frame: Frame) -> dict[str, Any]:
    """Everything but the cell, as plain values, by which ranks compare their frames."""
    own = {key: value for key, value in vars(frame).items() if key not in ("cell", "layout")}
    layout = frame.layout
    return own | {
        "lead": "auto" if len(layout.leads) > 1 else frame.lead,
        "pilot_starts": layout.pilot_starts.tolist(),
        "the burst's start": layout.burst_start,
        "scramble": bool((layout.scrambling != 1).any()),
    }


def delay_ramp(frame: Frame, samples: float) -> Array:
    """What delays a signal by this many samples, on each subcarrier."""
    return np.exp(-2j * np.pi * samples / frame.fft_size * np.array(frame.carriers))


def exact_sample_at(frame: Frame, seconds: int, fraction: float) -> Fraction:
    """The sample, counted from the start of frame 0, at a time on the radios' clock."""
    return (seconds + Fraction(fraction) - Fraction(frame.start_time)) * Fraction(frame.sample_rate)


def sample_at(frame: Frame, seconds: int, fraction: float) -> int:
    return round(exact_sample_at(frame, seconds, fraction))


def time_of(frame: Frame, sample: int) -> tuple[int, float]:
    """Whole seconds and a fraction, as UHD keeps them, since a float would lose samples."""
    whole, (samples, period) = math.floor(frame.start_time), frame.sample_rate.as_integer_ratio()
    seconds, rest = divmod(sample * period, samples)
    carry, fraction = divmod(frame.start_time - whole + rest / samples, 1)
    return whole + seconds + int(carry), fraction


def require_memory_for(frame: Frame, antennas: int, who: str) -> None:
    """A few frames of each antenna's samples and channel, and the users' pilots."""
    cell = frame.cell
    grid = (antennas + cell.users) * cell.users * cell.subcarriers * (antennas > 1)
    advice = "use fewer antennas, users, symbols or subcarriers, or a shorter frame"
    require_memory(32 * (4 * antennas * frame.length + grid), who, advice)


def burst_sample(frame: Frame, slot: int, lead: int | None = None) -> int:
    return (slot + (frame.lead if lead is None else lead)) * frame.length + frame.layout.burst_start


def require_room_for_burst(frame: Frame) -> None:
    if (end := frame.layout.burst_start + frame.layout.burst_length) > frame.length:
        raise ValueError(f"a burst ends at sample {end} but the frame's length is {frame.length}")


def dac_scale(frame: Frame, power: float) -> float:
    """The factor on a unitary IFFT that puts the mean antenna `back_off_db` below full scale."""
    mean = power / frame.cell.antennas * frame.cell.subcarriers / frame.fft_size
    return float(10 ** (-frame.back_off_db / 20) / math.sqrt(mean))


def to_samples(frame: Frame, symbols: Array) -> Array:
    """[ports,symbols,N] -> [ports,samples], by a unitary IFFT with its prefix."""
    grid = np.zeros((*symbols.shape[:2], frame.fft_size), np.complex64)
    grid[..., frame.layout.bins] = symbols * frame.layout.scrambling
    waves = np.fft.ifft(grid, norm="ortho").astype(np.complex64)
    return np.concatenate([waves[..., frame.fft_size - frame.prefix :], waves], 2).reshape(
        len(symbols), -1
    )


def to_symbols(frame: Frame, samples: Array) -> Array:
    """The inverse of `to_samples`."""
    waves = samples.reshape(len(samples), -1, frame.layout.symbol_length)[..., frame.prefix :]
    spectra = np.fft.fft(waves, norm="ortho")[..., frame.layout.bins]
    return (spectra * frame.layout.scrambling.conj()).astype(np.complex64)


def _grid(preset: str, subcarriers: int) -> Grid:
    if preset != "auto":
        if subcarriers > (most := PRESETS[preset].subcarriers):
            raise ValueError(f"{preset} has {most} subcarriers but the cell has {subcarriers}")
        return PRESETS[preset]
    size = 1 << math.ceil(math.log2(1.2 * subcarriers))
    beyond_lte = Grid(size, subcarriers, size * 9 // 128, size * _LTE_SPACING_HZ)
    return next(
        (each for each in LTE_GRIDS.values() if each.subcarriers >= subcarriers), beyond_lte
    )


def _whole_numbers(name: str, values: Any) -> tuple[int, ...]:
    try:
        return tuple(int(each) for each in values)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} is {values!r} but must be a list of whole numbers") from None


def _carriers(carriers: Sequence[int] | None, count: int, fft_size: int) -> tuple[int, ...]:
    if carriers is None:
        carriers = [*range(-(count // 2), 0), *range(1, count - count // 2 + 1)]
    bins = _whole_numbers("carriers", carriers)
    if len(bins) != count:
        raise ValueError(f"carriers has {len(bins)} entries but the cell has {count} subcarriers")
    if len({each % fft_size for each in bins}) != count or max(map(abs, bins)) > fft_size // 2:
        raise ValueError(f"the {count} carriers must be distinct bins of an FFT of size {fft_size}")
    return bins


def checked_frame(frame: Frame) -> Frame:
    if not isinstance(frame, Frame):
        raise ValueError(f"frame is {frame!r} but must be a dbp.tdd_frame")
    return frame


def checked_index(frame: Frame, index: int) -> int:
    if P.index(index) >= checked_frame(frame).cell.users:
        raise ValueError(f"the user is {index} but the cell has users 0 to {frame.cell.users - 1}")
    return index
