"""A batch of independent slots, side by side on the subcarrier axis, and what they show."""

from typing import NamedTuple

import numpy as np

from ..._memory import Array, aligned_empty
from ..._random import Draw
from ...algorithms.by_clusters import equalize_by_clusters, precode_by_clusters
from ...algorithms.equalizing.local import combiner
from ...algorithms.equalizing.stages import Reception
from ...algorithms.precoding import own
from ...algorithms.precoding.blanks import per_subcarrier
from ...algorithms.whole_array import equalize_array, precode_array
from ...backends.base import Backend
from ...backends.native import NativeBackend
from ...model.cell import Cell, constellation_of, first_data_symbol
from ...model.settings import Settings
from ...model.uplink_settings import UplinkSettings
from ...phy.estimation import comb_of, estimate_channel
from ...simulation import physics
from ...simulation.aging import mix
from ...simulation.channels import Channel
from ...simulation.rates import exact_rates, measured_rates, slot_means
from ...simulation.recorded_channel import RecordedChannel
from ..scenario import Scenario
from .payloads import Coded, Errors, Uncoded

_PILOT_LOSS = 1.5  # the noise of a user's real gain from one pilot is half that of a symbol


class Outcome(NamedTuple):
    errors: Errors
    squared_error: float  # of a symbol, on average
    rates: Array | None  # [slots,U]
    identities: list[int] | None  # of the slots' channels, if they can repeat


class Trials:
    """Channels, symbols and noise follow from the seed and the slot, whatever the method or SNR."""

    def __init__(
        self, scenario: Scenario, cell: Cell, channel: Channel, backend: Backend, slots: int
    ) -> None:
        self._scenario, self._cell, self._channel, self._backend = scenario, cell, channel, backend
        self._slots, self._lanes = slots, slots * cell.subcarriers
        self._host = NativeBackend()
        self._constellation, self._data = constellation_of(cell), first_data_symbol(cell)
        pilots = scenario.make_pilots(cell)
        self._sent, self._combiner = pilots.sent(), pilots.combiner()
        if comb := comb_of(pilots, cell.group, cell.sizes):
            self._sent = np.tile(self._sent, slots)
        self._comb = comb
        self._first_slot: int | None = None
        self._identities: list[int] | None = None
        self._h = aligned_empty((cell.users, cell.antennas, self._lanes))
        self._later, self._change = (
            aligned_empty(self._h.shape) if scenario.doppler else self._h for _ in range(2)
        )
        self._s = aligned_empty((cell.symbols, cell.users, self._lanes))
        self.payload = (Coded if scenario.coded else Uncoded)(scenario, cell, slots)

    def draw(self, first_slot: int) -> None:
        if first_slot == self._first_slot:
            return
        self._first_slot, self._column = first_slot, first_slot * self._cell.subcarriers
        self._channel.draw(first_slot, slice(0, self._cell.antennas), self._h)
        if self._scenario.doppler:
            self._channel.draw_change(first_slot, slice(0, self._cell.antennas), self._change)
        if isinstance(self._channel, RecordedChannel):
            slots = range(first_slot, first_slot + self._slots)
            self._identities = list(map(self._channel.identity, slots))
        self.payload.draw(first_slot, self._s)
        self._estimated_at: float | None = None

    def measure(self, settings: Settings | UplinkSettings, snr: float) -> Outcome:
        scenario, data = self._scenario, slice(self._data, None)
        self._estimate(scenario.pilot_noise_var(self._cell, snr) if scenario.csi == "ls" else 0.0)
        if scenario.doppler:
            mix(self._h, self._change, scenario.kept_of_channel(settings), self._later)
        estimates, sinr, found = (
            self._uplink(settings)
            if isinstance(settings, UplinkSettings)
            else self._downlink(settings)
        )
        miss = (estimates[data].view(np.float32) - self._s[data].view(np.float32)).view(
            np.complex64
        )
        return Outcome(
            self.payload.errors(estimates, sinr),
            float(self._host.energy(miss).sum()) / miss.size,
            None if found is None else slot_means(found, self._slots),
            self._identities,
        )

    def _uplink(self, settings: UplinkSettings) -> tuple[Array, Array, Array | None]:
        backend, y = self._backend, self._host.scratch("y", (len(self._s), *self._h.shape[1:]))
        place = self._scenario.seed, self._column, 0
        physics.uplink(self._later, self._s, settings.noise_var, *place, y, Draw.UPLINK_DATA_NOISE)
        with backend.active():
            out = backend.scratch("estimates", self._s.shape)
            sinr = backend.scratch("sinr", out.shape[1:], np.float32)
            reception = Reception(settings, backend.upload(y), out, sinr)
            equalize = equalize_by_clusters if _is_exact_pd(settings) else equalize_array
            equalize(backend, self._cell.sizes, self._known, reception)
            estimates, sinr = backend.download(out), backend.download(sinr)
        found = self._uplink_rates(settings, estimates)
        return estimates, sinr, found

    def _uplink_rates(self, settings: UplinkSettings, estimates: Array) -> Array | None:
        """The equaliser's own SINRs hold only for the channel that it was given."""
        backend, host, users = self._backend, self._host, self._cell.users
        if settings.compression and settings.method != "mmse" and len(self._cell.sizes) > 1:
            return self._measured(estimates, 0)  # rounding is no linear map
        with backend.active():
            parts = settings.parts(self._cell.sizes)
            rows = backend.download(combiner(backend, settings, parts, self._known)[0])
        responses = host.scratch("responses", (users, users, self._lanes))
        host.matched_filter(
            rows.swapaxes(0, 1), self._later, responses, group=settings.group, conjugate=False
        )
        norms = per_subcarrier(host.energy(rows), settings.group, self._lanes)
        return exact_rates(responses, np.ones(1), settings.noise_var * norms)

    def _downlink(self, settings: Settings) -> tuple[Array, Array, Array | None]:
        clean = self._received(settings, self._s, "clean")
        heard, estimates = (
            self._host.scratch(name, clean.shape) for name in ("heard", "estimates")
        )
        physics.add_user_noise(clean, settings.noise_var, self._scenario.seed, self._column, heard)
        responses = self._responses(settings)
        prediction = physics.predicted(responses, self._s)
        level = physics.level_of(clean, prediction)
        linear = not settings.own or own.is_multiple(clean, prediction)
        if not (linear or self._data):
            raise own.no_gains(settings)
        gains = None if self._data else physics.effective_gains(responses, level)
        found = (
            exact_rates(responses, level, settings.noise_var)
            if linear
            else self._measured(clean, settings.noise_var)
        )
        physics.receive(self._constellation, heard, estimates, gains)
        # A user's decoder is told its SINRs, as a real one would measure them.
        sinr = (
            np.exp2(found) - 1
            if found is not None
            else np.full(clean.shape[1:], 1 / settings.noise_var)
        )
        return estimates, sinr.clip(0) / (_PILOT_LOSS if self._data else 1), found

    def _responses(self, settings: Settings) -> Array:
        users = self._cell.users
        if settings.own:
            probes = own.probes(users, self._lanes)
            return own.columns_from(self._received(settings, probes, "responses"))
        units = self._host.scratch("units", (users, users, self._lanes))
        physics.unit_vectors(units)
        return self._received(settings, units, "responses")

    def _measured(self, heard: Array, noise_var: float) -> Array | None:
        return measured_rates(self._s, heard, noise_var) if len(heard) > 1 else None

    def _estimate(self, pilot_noise_var: float) -> None:
        if self._estimated_at == pilot_noise_var:
            return
        host, h, group = self._host, self._h, self._cell.group
        known = h
        if self._scenario.csi == "ls" or group > 1:
            known = host.scratch("known", (*h.shape[:2], self._lanes // group))
        if self._scenario.csi == "ls":
            heard = host.scratch("pilots", (len(self._sent), *h.shape[1:]))
            physics.uplink(
                h, self._sent, pilot_noise_var, self._scenario.seed, self._column, 0, heard
            )
            estimate_channel(host, heard, self._combiner, group, known, comb=self._comb)
        elif group > 1:
            host.average(h, group, known)
        with self._backend.active():
            self._known = self._backend.upload(known)
        self._estimated_at = pilot_noise_var

    def _received(self, settings: Settings, s: Array, name: str) -> Array:
        backend, cell = self._backend, self._cell
        with backend.active():
            x = backend.scratch("x", (len(s), cell.antennas, self._lanes))
            # The fused kernel would be WF's very call, and the two curves would prove nothing.
            precode = precode_by_clusters if _is_exact_pd(settings) else precode_array
            precode(backend, settings, cell.sizes, self._known, backend.upload(s), x, self._slots)
            x = backend.download(x)
        out = self._host.scratch(name, s.shape)
        physics.downlink(self._later, x, out)
        return out


def _is_exact_pd(settings: Settings | UplinkSettings) -> bool:
    return settings.method in ("pd-wf", "pd-mmse") and not settings.compression
