"""How much each antenna counts, by its noise beside that of the others."""

import numpy as np

from .._memory import Array

# Times the usual noise. An antenna comes back only at half of these, so that it does not flutter.
_WEIGHTED, _LEFT_OUT = 4.0, 30.0
_HARMLESS_SHARE = 1e-3  # of the signal


class AntennaWeights:
    """`factors` whiten the noise. They are 1 for a good antenna, and 0 for one that is left out."""

    def __init__(self, antennas: int) -> None:
        self.factors = np.ones(antennas)

    def judge(self, received: Array, noise: Array, broken: Array, listening: Array) -> bool:
        """True if the factors have changed."""
        good = listening & ~broken & (noise > 0)
        excess = np.ones(len(noise))
        if good.any():
            signal = np.maximum(received - noise, 0)
            usual_noise = np.sort(noise[good])[(good.sum() - 1) // 2]
            usual_signal = float(np.median(signal[good]))
            excess[good] = noise[good] / max(usual_noise, _HARMLESS_SHARE * usual_signal)
            # A radio with more gain has more noise, but hears the users louder too.
            if usual_signal > usual_noise:
                excess /= np.where(signal > noise, np.maximum(signal / usual_signal, 1), 1)
        out = excess > np.where(self.factors == 0, _LEFT_OUT / 2, _LEFT_OUT)
        weighted = excess > np.where(self.factors < 1, _WEIGHTED / 2, _WEIGHTED)
        factors = np.where(weighted, np.maximum(excess, 1) ** -0.5, 1) * ~(out | broken)
        close = abs(factors - self.factors) <= 0.2 * factors
        if not close.all():
            self.factors = np.where(close, self.factors, factors)
        return not close.all()
