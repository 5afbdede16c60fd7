"""Each method, once: what a cluster computes, and what it exchanges.

`do` has the stages, which are named as their blocks are. With those of `stages.py` and a
Communicator, these functions precode arrays. With the adapters' stages and wires, the same
functions lay out a flowgraph. Either may stand for several adjacent clusters, and then sums their
terms itself. Off the root, a sum is None, and a stage that is given None computes nothing.
"""

from typing import Any

from ..comm.communicator import Communicator


def pd_wf(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    z = comm.broadcast(do.whitener(gram_sum(do, h, comm), s))
    return do.pd_precoder(h, z)


def fd_wf(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    s = comm.symbols(s)
    if do.settings.weighted:
        return do.fd_precoder(h, s, comm.allreduce(do.user_gains(h)))
    return do.fd_precoder(h, s)


def mrt(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    s = comm.symbols(s)
    return do.mrt_precoder(h, s, comm.allreduce(do.channel_energy(h)))


def admm(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    s, factor = comm.symbols(s), do.admm_factor(h)
    x, power = do.admm_precoder(h, factor, s, *consensus(do, factor, s, comm))
    return do.admm_scale(x, comm.allreduce(power))


def consensus(do: Any, factor: Any, s: Any, comm: Communicator) -> tuple[Any, ...]:
    """ADMM's iterations but the last. Returns the state and the sum that the last one needs."""
    earlier: tuple[Any, ...] = ()
    for _ in range(do.settings.iterations - 1):
        state, w = do.admm_step(factor, s, *earlier)
        earlier = state, comm.allreduce(w)
    return earlier


def within_limits(do: Any, x: Any, comm: Communicator) -> Any:
    return do.back_off(x, comm.largest(do.power_load(x))) if do.settings.limited else x


def pd_uplink(do: Any, h: Any, y: Any, comm: Communicator) -> Any:
    return do.pd_equalizer(gram_sum(do, h, comm), comm.reduce(do.matched_filter(h, y)))


def fd_uplink(do: Any, h: Any, y: Any, comm: Communicator) -> Any:
    return do.fd_combiner(comm.reduce(do.fd_equalizer(h, y)))


def gram_sum(do: Any, h: Any, comm: Communicator) -> Any:
    """It travels once, also if a frame needs it in both directions."""
    if not do.gram_sum:
        do.gram_sum.append(comm.reduce(do.gram(h)))
    return do.gram_sum[0]


PRECODERS = {"pd-wf": pd_wf, "wf": pd_wf, "zf": pd_wf, "fd-wf": fd_wf, "mrt": mrt, "admm": admm}


def precode(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    return within_limits(do, PRECODERS[do.settings.method](do, h, s, comm), comm)


def equalize(do: Any, h: Any, y: Any, comm: Communicator) -> Any:
    return (fd_uplink if do.settings.method == "fd-mmse" else pd_uplink)(do, h, y, comm)
