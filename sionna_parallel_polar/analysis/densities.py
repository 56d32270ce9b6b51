"""Density evolution of whole distributions, for code bits whose SNRs vary at random.

One SNR cannot stand for such bits: at equal capacity, a mix of good and bad ones polarises in
another order than a Gaussian channel does. A *density* gives the probability of each of a few
magnitudes of the LLR. Any other magnitude is split between its two neighbours so that the
Bhattacharyya parameter stays as it is.
"""

import numpy as np
from scipy.special import expit

_MAGNITUDES = np.append(14 * np.linspace(0, 1, 23) ** 1.5, 200)
_ERASED, *_, _KNOWN = np.eye(len(_MAGNITUDES))
_NOISE = np.linspace(-8, 8, 161)
_NODES_AT_ONCE, _TINY = 512, 1e-100  # smaller numbers would slow the products down


def _bhattacharyya(llr: np.ndarray) -> np.ndarray:
    return 1 / np.cosh(np.minimum(abs(llr), _MAGNITUDES[-1]) / 2)


def _split(llr: np.ndarray) -> np.ndarray:
    """The density [..., magnitude] of each LLR."""
    own, grid = -_bhattacharyya(llr), -_bhattacharyya(_MAGNITUDES)
    return np.stack([np.interp(own, grid, unit) for unit in np.eye(len(grid))], axis=-1)


def _kernel() -> np.ndarray:
    """From each pair of magnitudes to the densities of the worse and the better channel."""
    a, b = _MAGNITUDES[:, None], _MAGNITUDES
    worse = _split(np.logaddexp(0, a + b) - np.logaddexp(a, b))
    differ = (expit(a) * expit(-b) + expit(-a) * expit(b))[..., None]
    better = (1 - differ) * _split(a + b) + differ * _split(a - b)
    return np.concatenate([worse, better], axis=-1).reshape(len(b) ** 2, -1)


def density_of(snrs: np.ndarray) -> np.ndarray:
    """Of a BPSK bit that meets one of these SNRs at random."""
    llr = 2 * snrs[:, None] + 2 * np.sqrt(snrs[:, None]) * _NOISE
    return np.average(_split(llr).mean(axis=0), axis=0, weights=np.exp(-(_NOISE**2) / 2))


def evolve_density(density: np.ndarray, is_sent: np.ndarray, shortened: bool) -> np.ndarray:
    """The Bhattacharyya parameter of each bit of u, if all sent code bits have this density.

    As in ``Evolution``, each distinct pair of inputs is computed once for a subtree.
    """
    kernel, classes, size = _kernel(), is_sent.astype(int), len(density)
    nodes = np.array([[_KNOWN if shortened else _ERASED, density]])  # [subtree, class, magnitude]
    while len(classes) > 1:
        pairs, classes = np.unique(classes.reshape(2, -1), axis=1, return_inverse=True)
        children = []
        for part in np.array_split(nodes, -(-len(nodes) // _NODES_AT_ONCE)):
            joint = part[:, pairs[0], :, None] * part[:, pairs[1], None, :]
            both = (joint.reshape(-1, size**2) @ kernel).reshape(len(part), -1, 2, size)
            children.append(both.swapaxes(1, 2).reshape(2 * len(part), -1, size))
        nodes = np.concatenate(children)
        nodes = nodes / nodes.sum(axis=-1, keepdims=True) + _TINY
        classes = classes.ravel()
    return nodes[:, 0] @ _bhattacharyya(_MAGNITUDES)
