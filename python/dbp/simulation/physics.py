"""The link on arrays, for the blocks and the BER sweep alike. It runs on the native kernels."""

import numpy as np

from .._memory import Array
from .._random import Draw, fill_gaussian, generator
from ..backends.native import NativeBackend
from ..model.constellation import Constellation

_kernels = NativeBackend()  # the operations used here keep no state, so threads may share it


def noise_var_at(snr: float) -> float:
    """For a transmit power of 1."""
    return float(10 ** (-snr / 10))


def draw_symbols(
    constellation: Constellation, pilot: bool, seed: int, slot: int, out: Array
) -> Array:
    """Fills out[K,U,N] with a slot's random symbols, and returns their labels."""
    labels = generator(seed, Draw.SYMBOLS, slot).integers(0, 256, out.shape, np.uint8)
    labels &= (1 << constellation.bits) - 1
    constellation.modulate(labels, out, pilot)
    return labels


def uplink(
    h: Array,
    sent: Array,
    noise_var: float,
    seed: int,
    column: int,
    first_antenna: int,
    out: Array,
    draw: Draw = Draw.UPLINK_NOISE,
) -> None:
    """What the antennas hear of the pilots or data sent[P,U,1 or N]: Hᵀ times them, and noise."""
    _kernels.matched_filter(h, sent, out, conjugate=False)
    fill_gaussian(seed, draw, out, column, first_row=first_antenna, variance=noise_var, base=out)


def downlink(h: Array, x: Array, out: Array) -> None:
    """out[K,U,N] = H x."""
    _kernels.matched_filter(h.swapaxes(0, 1), x, out, conjugate=False)


def add_user_noise(clean: Array, noise_var: float, seed: int, column: int, out: Array) -> None:
    fill_gaussian(seed, Draw.DOWNLINK_NOISE, out, column, variance=noise_var, base=clean)


def predicted(responses: Array, s: Array) -> Array:
    """responses[v,u] is what user u receives when the precoder is given the unit vector v."""
    out = np.empty_like(s)
    _kernels.matched_filter(responses, s, out, conjugate=False)
    return out


def level_of(clean: Array, prediction: Array) -> Array:
    """[N]. It is not 1 for ADMM and the power limits, which scale by the symbols in hand."""
    energies = (_kernels.energy(each).sum(0) for each in (clean, prediction))
    return np.sqrt(_ratio(*energies)).astype(np.float32)


def effective_gains(responses: Array, level: Array) -> Array:
    """Each user's gain [U,N] from its own symbol to its antenna."""
    return responses.diagonal(0, 0, 1).T * level


def unit_vectors(out: Array) -> None:
    """The symbols out[U,U,N] whose precoded signals give `effective_gains` its responses."""
    out[...] = np.eye(len(out), dtype=out.dtype)[:, :, None]


def receive(
    constellation: Constellation,
    heard: Array,
    out: Array,
    gains: Array | None = None,
    carriers: Array | None = None,
) -> Array:
    """What the users make of heard[K,U,N]: their estimates go to `out`, and the labels return.

    Without `gains`, each takes the paper's one-sample estimate β_u = Re(√Es/y_u) from the first
    symbol. Given a radio's `carriers`, it first removes the phase and delay that this symbol shows.
    """
    pilot = np.float32(constellation.pilot)
    if gains is not None:
        factors = _ratio(np.float32(1), gains)
    elif carriers is None:
        factors = _ratio(pilot, heard[0]).real
    else:
        turn = common_phase(heard[0], carriers)
        factors = turn * _ratio(pilot, turn * heard[0]).real
    rows = (len(heard), -1)
    _kernels.multiply(heard.reshape(rows), factors.astype(np.complex64).ravel(), out.reshape(rows))
    return constellation.decide(out)


def common_phase(received_pilot: Array, carriers: Array) -> Array:
    """The turn [U,N] that undoes each user's phase and delay, fitted across its subcarriers."""
    # The peak of the pilot's delay profile, refined by a least-squares line through what is left.
    size = 8 * (int(np.ptp(carriers)) + 1)
    grid = np.zeros((len(received_pilot), size), np.complex64)
    grid[:, carriers % size] = received_pilot
    profile = np.fft.fft(grid)
    peak = abs(profile).argmax(1)[:, None]
    phase = np.angle(np.take_along_axis(profile, peak, 1)) + 2 * np.pi * peak * carriers / size
    left = np.angle(received_pilot * np.exp(-1j * phase))
    centred = carriers - carriers.mean()
    slope = left @ centred / max(centred @ centred, 1)
    phase += left.mean(1, keepdims=True) + slope[:, None] * centred
    return np.exp(-1j * phase).astype(np.complex64)


def _ratio(top: Array | np.float32, bottom: Array) -> Array:
    """0 where there is nothing to divide by."""
    with np.errstate(all="ignore"):
        ratio = top / bottom
    ratio[~np.isfinite(ratio)] = 0
    return ratio
