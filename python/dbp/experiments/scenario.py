"""The options that `run` and `ber` share, and the cell and channel that they describe."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from .._parameters import EQUALIZERS, METHODS, TABLE, P, check_fields
from ..files.channel_file import Reading
from ..files.usable import Usable
from ..mac.side import Coding
from ..model.cell import Cell
from ..model.own_function import Method, is_own, named_precoder
from ..model.pilots import Pilots
from ..model.settings import Settings
from ..model.uplink_settings import UplinkSettings
from ..phy.estimation import comb_of, noise_gain
from ..simulation.aging import clarke
from ..simulation.channel_models import ChannelModel
from ..simulation.channels import Channel, make_channel, open_file
from ..simulation.own_channel import checked_channel
from ..simulation.physics import noise_var_at

_DOWNLINK_ONLY = (
    "tau",
    "weighting",
    "shares",
    "iterations",
    "delta",
    "gamma",
    "cluster_limit",
    "antenna_limit",
    "allocation",
)
_ROUGH_MODELS = ("rayleigh", "shadowing", "cell-free")


def shared_fields(record: Any, target: type) -> dict[str, Any]:
    """The fields of `record` that the dataclass `target` has too."""
    names = {field.name for field in fields(record)}
    return {
        field.name: getattr(record, field.name) for field in fields(target) if field.name in names
    }


@dataclass(frozen=True)
class Scenario:
    """A dimension that is None comes from the channel file, or else is the usual one."""

    users: int | None = None
    antennas: int | None = None
    clusters: int | Sequence[int] = P.clusters.default
    subcarriers: int | None = None
    symbols: int = P.symbols.default
    modulation: str = P.modulation.default
    csi: str = P.csi.default
    beta: str = P.beta.default
    pilot_snr: float | None = P.pilot_snr.default
    seed: int = P.seed.default
    channel: Any = P.channel.default
    axes: str | None = P.axes.default
    variable: str | None = P.variable.default
    delay_spread: float = P.delay_spread.default
    shadowing: float = P.shadowing.default
    area: float = P.area.default
    correlation: float = P.correlation.default
    tau: float | None = P.tau.default
    weighting: str = P.weighting.default
    shares: str | Sequence[float] = P.shares.default
    iterations: int = P.iterations.default
    delta: float = P.delta.default
    gamma: float = P.gamma.default
    group: int = P.group.default
    cluster_limit: float | None = P.cluster_limit.default
    antenna_limit: float | None = P.antenna_limit.default
    robust: bool = P.robust.default
    backend: str = P.backend.default
    device: int | None = P.device.default
    pilots: str = P.pilots.default
    comb_symbols: int = P.comb_symbols.default
    direction: str = P.direction.default
    allocation: str | Sequence[float] = P.allocation.default
    doppler: float = P.doppler.default
    age: float = P.age.default
    exchange_delay: float = P.exchange_delay.default
    delays: str | None = P.delays.default
    spacing: float | None = P.spacing.default
    shape: Sequence[int] | None = P.shape.default
    keep_blocked: bool = P.keep_blocked.default
    compression: int = P.compression.default
    array_rows: int = P.array_rows.default
    sector: float = P.sector.default
    code: str | None = None
    rate: str | None = None

    def __post_init__(self) -> None:
        check_fields(self, but="method channel")
        object.__setattr__(self, "channel", checked_channel(self.channel))
        for name in _DOWNLINK_ONLY if self.uplink else ():
            if getattr(self, name) != TABLE[name].default:
                raise ValueError(f"{name} belongs to the downlink, but direction is uplink")
        if self.csi != "ls" and (self.pilots, self.comb_symbols) != (P.pilots.default, 1):
            raise ValueError(f"pilots are for estimating the channel, but csi is {self.csi}")

    @property
    def uplink(self) -> bool:
        return self.direction == "uplink"

    @property
    def coded(self) -> bool:
        return self.code is not None or self.rate is not None

    @property
    def coding(self) -> Coding:
        return Coding(self.rate or P.rate.default, self.code or P.code.default)

    @property
    def limited(self) -> bool:
        return self.cluster_limit is not None or self.antenna_limit is not None

    @property
    def joins_subcarriers(self) -> bool:
        """The precoder, the pilots or the code work across them, so a sweep needs whole slots."""
        joined = self.limited or self.coded or self.group > 1
        return joined or self.weighting != "none" or self.pilots == "comb"

    @property
    def methods(self) -> tuple[str, ...]:
        return EQUALIZERS if self.uplink else METHODS

    def checked_method(self, method: Method) -> Method:
        if is_own(method) and not self.uplink:
            return named_precoder(method)
        if method not in self.methods:
            raise ValueError(
                f"method is {method!r} but must be one of {', '.join(self.methods)} for the "
                + ("uplink" if self.uplink else "downlink, or your own as module:function")
            )
        return method

    def open_file(self) -> Usable | None:
        how = shared_fields(self, Reading) | {
            "subcarriers": self.subcarriers or P.subcarriers.default
        }
        return open_file(self.channel, Reading(**how), self.keep_blocked, self.correlation)

    def make_cell(self, file: Usable | None, **changes: Any) -> Cell:
        usual = {
            "users": P.users.default,
            "antennas": P.antennas.default,
            "subcarriers": P.subcarriers.default,
        }
        if not isinstance(self.clusters, int):
            usual["antennas"] = sum(self.clusters)
        if file:
            _, _, antennas, subcarriers = file.file.shape
            usual.update(users=min(max(file.most_users, 1), usual["users"]), antennas=antennas)
            if subcarriers > 1:
                usual["subcarriers"] = len(file.subcarriers)
        given = {
            key: value for key, value in shared_fields(self, Cell).items() if value is not None
        }
        values: dict[str, Any] = {**usual, **given, **changes}
        if self.uplink:
            values["beta"] = "known"  # the estimates are unbiased, so no symbol is a pilot
        return Cell(**values)

    def make_channel(self, cell: Cell, file: Usable | None, slots: int | None) -> Channel:
        """`slots` is the length of a run, or None for a sweep."""
        return make_channel(cell, file, slots, **shared_fields(self, ChannelModel))

    def kept_of_channel(self, settings: Settings | UplinkSettings) -> float:
        """Its correlation between the pilots and the data. Uplink data wait for no exchange."""
        exchanges = settings.exchanges if isinstance(settings, Settings) else 0
        return clarke(self.doppler, self.age + exchanges * self.exchange_delay)

    def make_pilots(self, cell: Cell) -> Pilots:
        return Pilots(cell.users, cell.subcarriers, self.pilots, comb_symbols=self.comb_symbols)

    def require_smooth_channel_for_comb(self, cell: Cell) -> None:
        if self.make_pilots(cell).spacing > 1 and self.channel in _ROUGH_MODELS:
            raise ValueError(
                f"comb pilots interpolate between subcarriers, but those of channel {self.channel} "
                "are independent; use channel multipath or a file"
            )

    def noise_var(self, cell: Cell, snr: float) -> float:
        return noise_var_at(snr) * (cell.users * cell.symbol_energy if self.uplink else 1)

    def pilot_noise_var(self, cell: Cell, snr: float) -> float:
        return self.noise_var(cell, snr) if self.pilot_snr is None else noise_var_at(self.pilot_snr)

    def error_var(self, cell: Cell, snr: float) -> float:
        if self.csi != "ls":
            return 0.0
        pilots = self.make_pilots(cell)
        comb = comb_of(pilots, cell.group, cell.sizes)
        return self.pilot_noise_var(cell, snr) * noise_gain(pilots, comb, cell.group)

    def make_uplink_settings(self, cell: Cell, method: str, snr: float) -> UplinkSettings:
        """They always allow for the estimate's error, or the SINRs would be too high."""
        noise_var, error_var = self.noise_var(cell, snr), self.error_var(cell, snr)
        return UplinkSettings(
            method, noise_var, cell.symbol_energy, cell.group, error_var, self.compression
        )

    def make_settings(self, cell: Cell, method: Method, snr: float, **changes: Any) -> Settings:
        error_var = self.error_var(cell, snr) if self.robust else 0.0
        values = {**shared_fields(self, Settings), "method": method, **changes}
        settings = Settings(noise_var=noise_var_at(snr), error_var=error_var, **values)
        settings.check_fit(cell.users, cell.sizes)
        return settings
