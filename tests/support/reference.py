"""The methods in float64, straight from their definitions and independent of the product."""

import numpy as np

METHODS = ("wf", "zf", "mrt", "pd-wf", "fd-wf", "admm")


def gaussian(seed, *shape):
    rng = np.random.default_rng(seed)
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5).astype(np.complex64)


def slot(users, antennas, subcarriers, symbols, seed=0):
    return gaussian(seed, users, antennas, subcarriers), gaussian(
        seed + 1, symbols, users, subcarriers
    )


def unit_symbols(users, subcarriers):
    """With these, x holds the precoding matrix itself."""
    return np.eye(users, dtype=np.complex64)[:, :, None].repeat(subcarriers, 2)


def received(h, x):
    return np.einsum("ubn,kbn->kun", h.astype(complex), x.astype(complex))


def power(x):
    """On each subcarrier, summed over the symbols."""
    return (abs(x.astype(complex)) ** 2).sum((0, 1))


def error(found, expected):
    return np.linalg.norm(np.asarray(found, complex) - expected) / np.linalg.norm(expected)


def wiener(h, kappa):
    left, values, right = np.linalg.svd(h, full_matrices=False)
    kept = values > 1e-7 * values[0]
    gains = np.divide(values, values**2 + kappa, out=np.zeros_like(values), where=kept)
    return right.conj().T * gains @ left.conj().T


def admm(parts, s, kappa, iterations, delta, gamma):
    count, antennas = len(parts), sum(h.shape[1] for h in parts)
    z = [max(len(s) / antennas, 1 / count) * s] * count
    multipliers = [0 * s] * count
    for _ in range(iterations):
        x = [wiener(h, kappa / delta) @ (z[c] + multipliers[c]) for c, h in enumerate(parts)]
        w = [h @ x[c] - multipliers[c] for c, h in enumerate(parts)]
        z = [own + (s - sum(w)) / (count + delta) for own in w]
        multipliers = [multipliers[c] - gamma * (h @ x[c] - z[c]) for c, h in enumerate(parts)]
    return np.concatenate(x)


def precode(h, s, method, clusters=None, noise_var=0.01, power=1.0, symbol_energy=1.0, tau=None,
            iterations=2, delta=0.3, gamma=1.0, weighting=None, shares=None):  # fmt: skip
    h, s = h.astype(complex), s.astype(complex)
    sizes = clusters or [h.shape[1]]
    edges = np.cumsum(sizes)[:-1]
    gains = np.array([(abs(own) ** 2).sum(1).mean(1) for own in np.split(h, edges, 1)])
    weights = gains / gains.sum(0) if weighting else np.ones_like(gains)
    shares = weights.mean(1) if shares == "gains" else np.array(shares or [1] * len(sizes))
    shares = shares / shares.sum()
    kappa = len(h) * noise_var / power

    def at_power(q, share=1):
        return q * np.sqrt(share * power / symbol_energy) / np.linalg.norm(q)

    def one_subcarrier(channel, symbols):
        parts = np.split(channel, edges, 1)
        if method == "admm":
            x = admm(parts, symbols, kappa, iterations, delta, gamma)
            return x * np.sqrt(len(s) * power) / np.linalg.norm(x)
        if method == "fd-wf":
            filters = [
                at_power(wiener(own, (tau or share) * kappa / share) * weight, share)
                for own, share, weight in zip(parts, shares, weights, strict=True)
            ]
            return np.concatenate(filters) @ symbols
        q = channel.conj().T if method == "mrt" else wiener(channel, kappa * (method != "zf"))
        return at_power(q) @ symbols

    return np.stack([one_subcarrier(h[..., n], s[..., n].T).T for n in range(h.shape[2])], 2)


EQUALIZERS = ("mrc", "zf", "mmse", "pd-mmse", "fd-mmse")


def heard(h, s, noise_var=0.0, seed=7):
    """The uplink."""
    y = np.einsum("ubn,kun->kbn", h.astype(complex), s)
    return y + np.sqrt(noise_var) * gaussian(seed, *y.shape)


def equalize(h, y, method, clusters=None, noise_var=0.01, symbol_energy=1.0):
    """The estimates and SINRs, by the textbook's formulas."""
    if method == "fd-mmse":
        edges = np.cumsum(clusters)[:-1]
        parts = zip(np.split(h, edges, 1), np.split(y, edges, 1), strict=True)
        each = [equalize(*part, "mmse", None, noise_var, symbol_energy) for part in parts]
        total = sum(sinr for _, sinr in each)
        return sum(s * sinr for s, sinr in each) / total, total
    h, kappa = h.astype(complex), noise_var / symbol_energy
    gram, matched = np.einsum("ubn,vbn->nuv", h.conj(), h), np.einsum("ubn,kbn->kun", h.conj(), y)
    own = gram.diagonal(0, 1, 2).real.T
    if method == "mrc":
        return matched / own, own**2 / ((abs(gram) ** 2).sum(2).T - own**2 + kappa * own)
    inverse = np.linalg.inv(gram + (method != "zf") * kappa * np.eye(len(h)))
    s, m = np.einsum("nuv,kvn->kun", inverse, matched), kappa * inverse.diagonal(0, 1, 2).real.T
    return (s, 1 / m) if method == "zf" else (s / (1 - m), (1 - m) / m)
