"""Each method, once: what a cluster computes, and what it exchanges.

`do` has the stages, which are named as their blocks are. With those of `stages.py` and a
Communicator, these functions precode arrays. With the adapters' stages and wires, the same
functions lay out a flowgraph. Either may stand for several adjacent clusters, and then sums their
terms itself. Off the root, a sum is None, and a stage that is given None computes nothing.
"""

from typing import Any

from ..comm.communicator import Communicator


def pd_wf(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    gram = gram_sum(do, h, comm)
    if do.settings.compression:
        return do.pd_precoder(h, do.whitener(gram, comm.bits(s)))
    return do.pd_precoder(h, comm.broadcast(do.whitener(gram, s)))


def fd_wf(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    gains = [comm.allreduce(do.user_gains(h))] if do.settings.weighted else []
    return do.fd_precoder(h, symbols(do, s, comm), *gains)


def mrt(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    energy = comm.allreduce(do.channel_energy(h))
    return do.mrt_precoder(h, symbols(do, s, comm), energy)


def admm(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    s, factor = symbols(do, s, comm), do.admm_factor(h)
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
    gram = gram_sum(do, h, comm)
    if not do.settings.compression:
        return do.pd_equalizer(gram, comm.reduce(do.matched_filter(h, y)))
    filters = do.pd_filters(h, gram)
    parts = (do.partial_estimates(filters, h[:, c], y[:, c]) for c in comm.stops(do.sizes))
    return do.pd_combiner(filters, comm.chain_sum(parts, do.estimate_packing()))


def fd_uplink(do: Any, h: Any, y: Any, comm: Communicator) -> Any:
    if not do.settings.compression:
        return do.fd_combiner(comm.reduce(do.fd_equalizer(h, y)))
    parts = (do.fd_equalizer(h[:, c], y[:, c]) for c in comm.stops(do.sizes))
    return do.fd_combiner(comm.chain_sum(parts, do.estimate_packing()))


def gram_sum(do: Any, h: Any, comm: Communicator) -> Any:
    """It travels once, also if a frame needs it in both directions. Compressed, all get it."""
    if not do.gram_sum and do.settings.compression:
        terms = (do.gram(h[:, c]) for c in comm.stops(do.sizes))
        total = comm.chain_sum(terms, do.gram_packing(h), everywhere=True)
        do.gram_sum.append(do.loaded(h, total))
    elif not do.gram_sum:
        do.gram_sum.append(comm.reduce(do.gram(h)))
    return do.gram_sum[0]


def symbols(do: Any, s: Any, comm: Communicator) -> Any:
    return comm.bits(s) if do.settings.compression else comm.symbols(s)


PRECODERS = {"pd-wf": pd_wf, "wf": pd_wf, "zf": pd_wf, "fd-wf": fd_wf, "mrt": mrt, "admm": admm}


def precode(do: Any, h: Any, s: Any, comm: Communicator) -> Any:
    return within_limits(do, PRECODERS[do.settings.method](do, h, s, comm), comm)


def equalize(do: Any, h: Any, y: Any, comm: Communicator) -> Any:
    return (fd_uplink if do.settings.method == "fd-mmse" else pd_uplink)(do, h, y, comm)
