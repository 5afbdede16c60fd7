"""From a sounding between two halves of the array to each antenna's calibration.

The path between two antennas is the same both ways. So with c as an antenna's transmit over its
receive response, c_i times what i hears of j equals c_j times what j hears of i. All those
equations are solved by least squares on each tone, and a smooth curve is then fitted across the
band.
"""

from typing import NamedTuple

import numpy as np

from .._memory import Array

WEAKEST_SNR_DB = 10.0
_DEAD_SNR_DB = 3.0
_WORST_RESIDUAL_DB = -7.0
_MOST_TERMS = 7


class Solution(NamedTuple):
    coefficients: Array  # [B,N], of unit mean power, and zero for a dead antenna
    dead: list[int]
    residual_db: float  # what reciprocity leaves unexplained, over all that was heard


class Refusal(Exception):
    """The sounding gives no calibration. The text says why."""


def solve(
    heard: Array, split: int, tones: Array, carriers: Array, used: Array | None = None
) -> Solution:
    """heard[symbols,B,tones] is what each antenna heard while the other half sounded.

    Antennas outside the mask `used` took no part. They get zeros, and do not count as dead.
    """
    used = np.ones(heard.shape[1], bool) if used is None else used
    if not np.isfinite(heard).all():
        raise Refusal("the samples of the sounding are not finite")
    paths = (
        np.fft.ifft(heard, axis=0).astype(complex).transpose(2, 1, 0)
    )  # by tone, listener and sender
    sizes = split, heard.shape[1] - split
    halves = paths[:, :split], paths[:, split:]
    first, second = (half[..., :senders] for half, senders in zip(halves, sizes[::-1], strict=True))
    noise = [
        _power(half[..., senders:]).mean((0, 2)) + 1e-12 * _power(paths).mean() + 1e-300
        for half, senders in zip(halves, sizes[::-1], strict=True)
    ]
    alive = _check_levels(first, second, noise, used)
    pairs = np.outer(alive[:split], alive[split:])
    first, second = first * pairs, second * pairs.T
    energies = [
        np.maximum(_power(each).sum(2) - count * level, 0.1 * level)
        for each, count, level in zip(
            (first, second), (alive[split:].sum(), alive[:split].sum()), noise, strict=True
        )
    ]
    roots = [np.sqrt(each) for each in energies]
    crossed = first.conj() * second.swapaxes(1, 2) / roots[0][..., None] / roots[1][:, None]
    left, _, right = np.linalg.svd(crossed, full_matrices=False)
    found = np.concatenate([left[..., 0] / roots[0], right[:, 0].conj() / roots[1]], 1)
    at_tones, coefficients = _smooth(
        found.T[alive], np.concatenate(energies, 1).T[alive], tones, carriers
    )
    fitted, whole = (
        np.zeros(found.shape, complex),
        np.zeros((len(alive), len(carriers)), np.complex64),
    )
    fitted[:, alive], whole[alive] = at_tones.T, coefficients / np.sqrt(_power(coefficients).mean())
    one, other = fitted[:, :split, None] * first, (fitted[:, split:, None] * second).swapaxes(1, 2)
    residual = _decibels(_power(one - other).sum() / (_power(one) + _power(other)).sum())
    if not residual < _WORST_RESIDUAL_DB:
        raise Refusal(
            f"the paths between the antennas differ by {residual:.0f} dB in the two directions; "
            "give all radios one 10 MHz reference"
        )
    return Solution(whole, np.flatnonzero(used & ~alive).tolist(), residual)


def _check_levels(first: Array, second: Array, noise: list[Array], used: Array) -> Array:
    """Which antennas both hear and are heard."""
    split, numbers = first.shape[1], np.flatnonzero(used)
    halves = numbers[numbers < split], numbers[numbers >= split]
    own = halves[0], halves[1] - split
    ratios = [
        (_power(each).mean(0) / level[:, None] - 1)[np.ix_(listeners, senders)]
        for each, level, listeners, senders in zip(
            (first, second), noise, own, own[::-1], strict=True
        )
    ]
    hears = np.concatenate([each.mean(1) for each in ratios])
    is_heard = np.concatenate([each.mean(0) for each in ratios[::-1]])
    for listeners, ratio in zip(halves, ratios, strict=True):
        if (snr := _decibels(float(np.median(ratio.mean(1))))) < WEAKEST_SNR_DB:
            raise Refusal(
                f"antennas {listeners[0]} to {listeners[-1]} hear the others' sounding at an SNR "
                f"of {snr:.0f} dB but need {WEAKEST_SNR_DB:g} dB; raise the radios' gains, or "
                "move the clusters closer together"
            )
    alive = used.copy()
    alive[used] = np.minimum(hears, is_heard) > 10 ** (_DEAD_SNR_DB / 10)
    if not (alive[:split].any() and alive[split:].any()):
        raise Refusal("no antenna of one half of the array both hears the other half and is heard")
    return alive


def _smooth(found: Array, energies: Array, tones: Array, carriers: Array) -> tuple[Array, Array]:
    """found[B,tones] has an arbitrary factor on each tone. Returns the curves at both places."""
    reference = energies.min(1).argmax()
    ratios = found / found[reference]
    weights = 1 / (1 / energies + 1 / energies[reference])
    weights /= weights.mean(1, keepdims=True)
    # A delay would take many terms, so it is taken out first.
    steps = (
        ratios[:, 1:] * ratios[:, :-1].conj() * np.minimum(weights[:, 1:], weights[:, :-1])
    ).sum(1)
    slopes = np.angle(steps)[:, None] / (np.median(np.diff(tones)) if len(tones) > 1 else 1)
    flat = ratios * np.exp(-1j * slopes * tones)
    centre, reach = carriers.mean(), max(np.ptp(carriers) / 2, 1)
    most = max(1, min(_MOST_TERMS, len(tones) // 3))
    bases = [
        np.polynomial.legendre.legvander((each - centre) / reach, most - 1)
        for each in (tones, carriers)
    ]

    def fit(count: int) -> tuple[float, Array]:
        basis, roots = bases[0][:, :count], np.sqrt(weights)[..., None]
        terms = (np.linalg.pinv(roots * basis) @ (roots * flat[..., None]))[..., 0]
        # Generalised cross-validation weighs what is left against the number of terms.
        left = (weights * _power(flat - terms @ basis.T)).sum()
        return left / max(len(tones) - count, 1) ** 2, terms

    terms = min(map(fit, range(1, most + 1)), key=lambda each: each[0])[1]
    at_tones, at_carriers = (
        terms @ basis[:, : terms.shape[1]].T * np.exp(1j * slopes * places)
        for basis, places in zip(bases, (tones, carriers), strict=True)
    )
    return at_tones, at_carriers


def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(np.maximum(ratio, 1e-10)))
