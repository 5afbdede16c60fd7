"""Decentralized precoding for massive MU-MIMO: on arrays, and as GNU Radio blocks.

The names in `__all__` are the public interface; the submodules are not. Each name is imported on
first use, so the array functions need neither GNU Radio nor MPI nor CuPy.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from .backends.cuda.libraries import load_along_with_cupy

__version__ = "1.0.0"

_HOMES = {
    "precoding.api": ("precode", "Result"),
    "precoding.analysis": ("precoding_matrix", "sinr"),
    "equalizing.api": ("equalize", "Estimates"),
    "backends.native": ("set_threads", "set_instruction_set"),
    "files.channel_file": ("load_channel",),
    "experiments.sweep.sweep": ("ber_sweep",),
    "transport.network": ("network",),
    "blocks.cell": ("cell",),
    "blocks.custom": ("slot_block",),
    "blocks.estimation": ("channel_estimator", "known_channel"),
    "blocks.sums": ("gram_reducer", "cluster_sum"),
    "blocks.pd": ("gram", "whitener", "pd_precoder"),
    "blocks.fd": ("fd_precoder", "user_gains"),
    "blocks.clusters": ("pd_cluster", "fd_cluster"),
    "blocks.mrt": ("channel_energy", "mrt_precoder"),
    "blocks.admm": ("admm_factor", "admm_step", "admm_precoder", "admm_scale"),
    "blocks.power": ("power_load", "back_off"),
    "blocks.whole_array": ("precoder",),
    "blocks.uplink": ("equalizer", "matched_filter", "pd_equalizer", "fd_equalizer", "fd_combiner"),
    "blocks.exchange": ("network_reduce", "network_broadcast", "network_allreduce"),
    "simulation.sources": ("symbol_source", "channel_source"),
    "simulation.air": ("uplink_channel", "uplink_data", "downlink_channel", "user_noise"),
    "simulation.receivers": ("user_receivers", "effective_gain", "symbol_decisions"),
    "simulation.meters": ("error_meter", "power_meter"),
    "radio.frame": ("tdd_frame",),
    "radio.calibration": ("Calibration",),
    "radio.demodulator": ("ofdm_demodulator",),
    "radio.modulator": ("ofdm_modulator",),
    "radio.user": ("user",),
    "packets.encoder": ("packet_encoder",),
    "packets.decoder": ("packet_decoder",),
    "packets.constellations": ("constellation",),
    "station.block": ("station",),
    "simulation.emulator": ("emulated_radio",),
    "simulation.emulated_ports": ("emulated_source", "emulated_sink"),
    "simulation.strict.radio": ("strict_radio",),
    "simulation.strict.source": ("strict_source", "strict_user_source"),
    "simulation.strict.sink": ("strict_sink", "strict_user_sink"),
    "simulation.strict.users": ("strict_users",),
    "radio.recording": ("sigmf_sink", "sigmf_source"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = list(_HOME_OF)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the folder `station` must not hide the block of that name.
        if not (name in _HOME_OF and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


def _supervise_flowgraphs() -> None:
    """As early as it costs nothing, since blocks may be connected before any of ours is made."""
    if hasattr(sys.modules.get("gnuradio.gr"), "top_block"):
        import_module(".blocks.supervision", __name__)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _supervise_flowgraphs()
    value = globals()[name] = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
load_along_with_cupy()
_supervise_flowgraphs()
