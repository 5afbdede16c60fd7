"""Warns of a flag that changes nothing with the chosen methods, channel or radio."""

import warnings
from collections.abc import Iterable, Sequence

from .._parameters import PROFILES
from ..experiments.scenario import Scenario
from ..model.own_function import is_own
from ..simulation.channels import WIDEBAND_MODELS
from .layout import flag_of

_CENTRALIZED = {"wf", "zf", "mmse", "mrt", "mrc", "pd-wf", "pd-mmse"}  # in their results


def warn_of_idle_flags(
    given: Iterable[str], scenarios: Sequence[Scenario], methods: Sequence[str]
) -> None:
    """A flag is idle if it is so in all of the scenarios."""
    idle = [_idle(scenario, set(methods)) for scenario in scenarios]
    warn_of({name: idle[0][name] for name in given if all(name in each for each in idle)})


def warn_of(idle: dict[str, str]) -> None:
    for name, reason in idle.items():
        warnings.warn(f"{flag_of(name)} has no effect here: {reason}", stacklevel=2)


def _idle(options: Scenario, methods: set[str]) -> dict[str, str]:
    """Each idle flag's reason."""
    channel, radio = options.channel, getattr(options, "radio", None)
    exchanges = not options.uplink and (
        methods != {"fd-wf"} or options.weighting != "none" or options.limited
    )
    rules = [
        ("tau", "fd-wf" not in methods, "it is for fd-wf"),
        ("weighting shares", "fd-wf" not in methods, "it is for fd-wf"),
        ("iterations delta gamma", "admm" not in methods, "it is for admm"),
        ("gamma", options.iterations == 1, "one iteration takes no step"),
        ("delay_spread", channel not in WIDEBAND_MODELS, "it is for multipath, TDL and CDL"),
        ("array_rows sector", channel not in PROFILES[3:], "it is for CDL, tdl-d and tdl-e"),
        (
            "shadowing",
            channel not in ("shadowing", "cell-free"),
            "it is for --channel shadowing or cell-free",
        ),
        ("area", channel != "cell-free", "it is for --channel cell-free"),
        (
            "pilot_snr robust pilots comb_symbols",
            options.csi != "ls",
            "--csi perfect sends no pilots",
        ),
        ("robust", methods <= {"zf", "mrt"}, "zf and mrt have no regulariser"),
        ("robust", options.uplink, "the equalisers always allow for the estimate's error"),
        ("beta", options.uplink, "the uplink's estimates need no factor"),
        ("age exchange_delay", not options.doppler, "without --doppler, the channel holds still"),
        (
            "age exchange_delay",
            radio == "strict",
            "between strict radios, the frame sets the delay",
        ),
        ("exchange_delay", not exchanges, "no exchange lies between the pilots and the data"),
        (
            "device",
            options.backend in ("native", "numpy"),
            f"--backend {options.backend} uses no GPU",
        ),
        ("preset guard back_off_db", radio == "none", "it is for --radio emulated or strict"),
        (
            "stall_limit",
            getattr(options, "transport", None) == "local",
            "it is for --transport mpi or nccl",
        ),
    ]
    if radio is None:
        placed = (
            channel in ("shadowing", "cell-free") or options.correlation or options.cluster_limit
        )
        narrow = not (options.joins_subcarriers or options.delays or any(map(is_own, methods)))
        rules[:0] = [
            (
                "subcarriers delay_spread spacing",
                narrow,
                "each subcarrier is a trial of its own, unless they are grouped or coded",
            ),
            (
                "clusters",
                methods <= _CENTRALIZED and not placed,
                "these methods give the same for any split",
            ),
        ]
    return {name: reason for names, holds, reason in rules if holds for name in names.split()}
