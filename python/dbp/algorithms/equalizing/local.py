"""Equalising from a channel at hand: the whole array's, or that of FD's clusters.

The uplink's MMSE filter is the transpose of the downlink's Wiener filter, with κ = N0/Es.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._memory import Array
from ...backends.base import Backend, Uplink, any_set
from ...backends.tiles import rows_of
from ...model.partition import antenna_slices
from ...model.settings import Filter
from ...model.uplink_settings import UplinkSettings
from .quality import judge, reciprocal, scale_rows, spread


def equalize_parts(
    backend: Backend,
    settings: UplinkSettings,
    parts: Sequence[int],
    h: Array,
    y: Array,
    out: Array,
    sinr: Array,
    averaged: bool = True,
) -> None:
    """h[U,B,⌈N/group⌉] and y[K,B,N] -> out[K,U,N] and sinr[U,N], with one filter for each part.

    Unless `averaged`, out is the sum of the parts' estimates times their SINRs.
    """
    if can_fuse(backend, settings, parts, len(h)):
        uplink = fused(backend, settings, y, out, sinr, averaged)
        backend.equalize_kernel(h if settings.group == 1 else rows_of(h), parts, uplink)
        redo_flagged(backend, settings, parts, h, uplink)
    else:
        _by_filter(backend, settings, parts, rows_of(h), y, out, sinr, averaged)


def can_fuse(backend: Backend, settings: UplinkSettings, parts: Sequence[int], users: int) -> bool:
    return settings.method != "mrc" and users <= min(backend.most_fused_users, *parts)


def fused(
    backend: Backend, settings: UplinkSettings, y: Array, out: Array, sinr: Array, averaged: bool
) -> Uplink:
    users, flags = out.shape[1], backend.flags(out.shape[2:], "uplink flags")
    return Uplink(
        y,
        settings.kappa(users),
        settings.regulariser(users),
        averaged,
        out,
        sinr,
        flags,
        settings.group,
    )


def redo_flagged(
    backend: Backend, settings: UplinkSettings, parts: Sequence[int], h: Array, uplink: Uplink
) -> None:
    if not any_set(hard := backend.mask(uplink.flags)):
        return
    lanes, groups = (backend.upload(np.flatnonzero(hard) // each) for each in (1, uplink.group))
    y, out, sinr = (each.take(lanes, -1) for each in (uplink.y, uplink.out, uplink.sinr))
    h = h.take(groups, -1)
    _by_filter(backend, replace(settings, group=1), parts, h, y, out, sinr, uplink.averaged)
    uplink.out[..., lanes], uplink.sinr[:, lanes] = out, sinr


def average(backend: Backend, weighted: Array, sinr: Array, out: Array) -> None:
    """FD's last step, on the sums over all clusters of weighted[K,U,N] and of sinr[U,N]."""
    factors = reciprocal(backend, sinr).astype(np.complex64).reshape(-1)
    backend.multiply(weighted.reshape(len(out), -1), factors, out.reshape(len(out), -1), guard=True)


def _by_filter(
    backend: Backend,
    settings: UplinkSettings,
    parts: Sequence[int],
    h: Array,
    y: Array,
    out: Array,
    sinr: Array,
    averaged: bool,
) -> None:
    rows, total = combiner(backend, settings, parts, h, averaged)
    blanked = backend.matched_filter(
        rows.swapaxes(0, 1), y, out, group=settings.group, conjugate=False, guard=True
    )
    spread(backend, total, blanked, settings.group, sinr)


def combiner(
    backend: Backend,
    settings: UplinkSettings,
    parts: Sequence[int],
    h: Array,
    averaged: bool = True,
) -> tuple[Array, Array]:
    """What each estimate takes from each antenna, [U,B,G], and the SINRs [U,G] if h is true."""
    users, _, groups = h.shape
    rows, slices = _filter(backend, settings, parts, h), antenna_slices(parts)
    responses = backend.scratch("responses", (len(parts) * users, users, groups))
    for index, own in enumerate(slices):
        into = responses[index * users : (index + 1) * users]
        backend.matched_filter(h[:, own].swapaxes(0, 1), rows[:, own], into, conjugate=False)
    norms = backend.xp.concatenate([backend.energy(rows[:, own]) for own in slices])
    with np.errstate(all="ignore"):
        judged = judge(backend, responses, settings.kappa(users) * norms)
    factors, weights = (each.reshape(len(parts), users, groups) for each in judged)
    total = weights.sum(0)
    factors = factors * weights * (reciprocal(backend, total) if averaged else 1)
    for own, each in zip(slices, factors, strict=True):
        scale_rows(rows[:, own], each)
    return rows, total


def _filter(backend: Backend, settings: UplinkSettings, parts: Sequence[int], h: Array) -> Array:
    """[U,B,G]: what each user's output takes from each antenna, at a scale that float32 holds."""
    users, _, groups = h.shape
    rows = backend.scratch("uplink filter", h.shape)
    if settings.method == "mrc":
        rows[...] = h.conj()
        with np.errstate(all="ignore"):
            scale_rows(rows, reciprocal(backend, backend.xp.sqrt(backend.energy(h))))
    else:
        filters = [Filter(size, settings.regulariser(users), 1.0) for size in parts]
        backend.wiener(h, backend.unit_vectors(users, groups), filters, rows)
    return rows
