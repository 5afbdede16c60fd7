"""The emulator with all its traits, and with a time that waits for a flowgraph."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from ..._memory import require_memory
from ..._parameters import TRAITS, P
from ...comm.communicator import ALONE
from ...comm.network import Network
from ...comm.ranks import RankCommunicator
from ...model.frame import Frame, checked_frame
from ...simulation.radios.site import Site
from .lockstep import Lockstep


class strict_radio(Site):
    """A station's radios and the air, as unkind as real ones, for Strict Source, Sink and Users.

    Each cluster is one radio. It has latency, filters that ring, oscillators that lock at new
    phases and drift, ports that are deaf while it sends, ramps, and arbitrary levels. It drops late
    bursts, and rounds its rate. noise_var is the noise on the pilots. The channel holds still,
    unless doppler makes it fade from sample to sample, with Clarke's correlation. A list gives
    each user its own Doppler shift.

    A user with a Strict User Source and Sink has a radio of its own, with its own clock, start and
    distance. user_latencies lists their latencies, which are otherwise the station's.

    Its time waits for the flowgraph, so give the station drop_late = False and a lead of 5 or more.
    """

    def __init__(
        self,
        frame: Frame,
        noise_var: float = P.noise_var.default,
        seed: int = P.seed.default,
        network: Network | None = None,
        *,
        seconds: float | None = P.seconds.default,
        latency: int | None = P.latency.default,
        drift: float = P.drift.default,
        coupling_db: float | None = P.coupling_db.default,
        master_clock_rate: float | None = P.master_clock_rate.default,
        epochs: Sequence[float] = (),
        dead: Sequence[int] = (),
        without: Sequence[str] = (),
        ppm: float = P.ppm.default,
        user_latencies: Sequence[int] = (),
        doppler: float | Sequence[float] = P.doppler.default,
        path_losses: Sequence[float] = (),
        distances: Sequence[float] = (),
        impairments: Mapping[str, Any] | None = None,
    ) -> None:
        cell = checked_frame(frame).cell
        size = 100 * cell.antennas**2 + 200 * (cell.antennas + cell.users) * frame.length
        require_memory(size, "this strict radio", "use a smaller cell")
        super().__init__(
            frame,
            noise_var,
            seed,
            _traits_but(without),
            RankCommunicator(network, "air", threading.Event()) if network else ALONE,
            seconds=seconds,
            latency=latency,
            drift=drift,
            coupling_db=coupling_db,
            master_clock_rate=master_clock_rate,
            epochs=epochs,
            dead=dead,
            ppm=ppm,
            user_latencies=user_latencies,
            doppler=doppler,
            path_losses=path_losses,
            distances=distances,
            impairments=impairments,
        )
        self.lockstep = Lockstep(self.air)


def checked(radio: Any) -> strict_radio:
    if not isinstance(radio, strict_radio):
        raise ValueError(f"radio is {radio!r} but must be a dbp.strict_radio")
    return radio


def _traits_but(without: Sequence[str]) -> set[str]:
    names = {without} if isinstance(without, str) else set(without)
    if not names <= {*TRAITS, "all"}:
        raise ValueError(
            f"without is {without!r} but must be 'all', or some of {', '.join(TRAITS)}"
        )
    return set() if "all" in names else set(TRAITS) - names
