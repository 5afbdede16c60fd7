"""The options of one run through a flowgraph."""

from dataclasses import dataclass

from ..._parameters import P
from ...model.own_function import is_decentralized, is_own
from ...model.uplink_settings import TWINS
from ..scenario import Scenario


@dataclass(frozen=True)
class RunOptions(Scenario):
    method: str = ""  # the direction's first
    snr: float = P.snr.default
    slots: int = 100
    slots_per_call: int | None = P.slots_per_call.default
    transport: str = P.transport.default
    stall_limit: float = P.stall_limit.default
    radio: str = P.radio.default
    preset: str = P.preset.default
    back_off_db: float = P.back_off_db.default
    overflow: int | None = P.overflow.default
    calibration: bool = True
    guard: int = P.guard.default
    latency: int | None = P.latency.default

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "method", str(self.checked_method(self.method or self.methods[0])))
        if self.uplink and self.radio == "emulated":
            raise ValueError("the emulated radio's users send no data; use --radio strict")
        if self.doppler and self.radio == "emulated":
            raise ValueError("the emulated radio's channel does not age; use --radio strict")
        if self.slots == 0:
            raise ValueError("slots is 0 but a run needs at least 1")
        if self.transport == "zmq":
            raise ValueError(
                "zmq joins stations that have radios of their own, so it needs a flowgraph with "
                "dbp.network; a simulated link runs over mpi"
            )
        if self.transport != "local" and self.centralized:
            raise ValueError(
                f"{self.method} is centralized and runs in one process; use {self.methods[0]}"
            )
        if self.transport == "nccl" and self.backend not in ("auto", "cupy"):
            raise ValueError(f"the nccl transport joins GPUs, but backend is {self.backend}")
        if self.radio == "none" and (self.overflow is not None or not self.calibration):
            raise ValueError("overflow and no-calibration need --radio emulated or strict")
        if self.radio != "strict" and self.latency is not None:
            raise ValueError("latency needs --radio strict")
        needed = {"channel": "rayleigh", "correlation": 0, "csi": "ls", "beta": "pilot"}
        for name, value in needed.items() if self.radio != "none" else ():
            if getattr(self, name) != value:
                raise ValueError(
                    f"{name} is {getattr(self, name)} but the {self.radio} radio needs {value}"
                )

    @property
    def centralized(self) -> bool:
        """The uplink's ZF and MRC need only PD's sums."""
        if is_own(self.method):
            return not is_decentralized(self.method)
        return self.method in (("mmse",) if self.uplink else ("wf", "zf"))

    @property
    def precoder(self) -> str:
        """The method, or in the uplink the one whose twin it is."""
        twins = (name for name, twin in TWINS.items() if twin == self.method)
        return next(twins) if self.uplink else self.method
