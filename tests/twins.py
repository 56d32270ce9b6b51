"""Plain, slow versions of what the kernels compute. LLRs here are log p(0)/p(1)."""

import numpy as np
from scipy.special import expit, logsumexp

from sionna_parallel_polar.theory.biawgn import j_inverse, mutual_information


def j_function(sigma):
    return mutual_information(np.square(sigma) / 4)


def encode(u):
    half = u.shape[-1] // 2
    if not half:
        return u
    left, right = encode(u[..., :half]), encode(u[..., half:])
    return np.concatenate([left ^ right, right], axis=-1)


def crc(bits, polynomial):
    """The remainder of long division."""
    divisor = np.array([int(digit) for digit in f"{polynomial:b}"])
    word = np.concatenate([bits, np.zeros((*bits.shape[:-1], len(divisor) - 1), int)], axis=-1)
    for index in range(bits.shape[-1]):
        word[..., index : index + len(divisor)] ^= word[..., index, None] * divisor
    return word[..., bits.shape[-1] :]


def check_node(a, b, exact):
    if exact:
        return np.logaddexp(0, a + b) - np.logaddexp(a, b)
    return np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b))


def leaf_llr(llr, earlier, exact):
    """The LLR of the next bit of u, given all earlier ones; nothing is remembered."""
    half = llr.shape[-1] // 2
    if not half:
        return llr[..., 0]
    a, b = llr[..., :half], llr[..., half:]
    if earlier.shape[-1] < half:
        return leaf_llr(check_node(a, b, exact), earlier, exact)
    return leaf_llr(b + (1 - 2 * encode(earlier[..., :half])) * a, earlier[..., half:], exact)


def with_checks(bits, info_pos, checks, n):
    """u, from the bits at ``info_pos``."""
    u = np.zeros((len(bits), n), int)
    u[:, info_pos] = bits
    for position in sorted(checks):
        u[:, position] = u[:, checks[position]].sum(axis=1) % 2
    return u


def decode(llr, info_pos, list_size=1, polynomial=None, exact=True, checks=None):
    """Textbook SCL, bit by bit and with no shortcut; a list of one is SC. Bits and CRC status."""
    frames, n = llr.shape
    paths, metrics = np.zeros((frames, 1, 0), int), np.zeros((frames, 1))
    rows = np.arange(frames)[:, None]
    for index in range(n):
        value = leaf_llr(llr[:, None], paths, exact)
        known = paths[..., (checks or {}).get(index, [])].sum(axis=-1) % 2
        options = (known, 1 - known) if index in info_pos else (known,)
        cost = np.logaddexp if exact else np.maximum
        metrics = np.concatenate([metrics + cost(0, (2 * bit - 1) * value) for bit in options], 1)
        paths = np.concatenate([np.append(paths, bit[..., None], axis=-1) for bit in options], 1)
        best = np.argsort(metrics, axis=1, kind="stable")[:, :list_size]
        paths, metrics = paths[rows, best], metrics[rows, best]
    words = paths[..., info_pos]
    passed = ~crc(words, polynomial or 1).any(axis=-1)
    return words[rows[:, 0], passed.argmax(axis=1)], passed.any(axis=1)


def soft_decode(llr, info_pos, list_size, polynomial=None, checks=None):
    """Soft-output SCL, bit by bit: the words, their probabilities, and that of all other words.

    Each path's probability is the product of its bits'. A dropped path stands for all words that
    begin like it, and each later known bit leaves half of those.
    """
    frames, n = llr.shape
    paths, chances, dropped = np.zeros((frames, 1, 0), int), np.ones((frames, 1)), np.zeros(frames)
    rows = np.arange(frames)[:, None]
    for index in range(n):
        value = leaf_llr(llr[:, None], paths, True)
        known = paths[..., (checks or {}).get(index, [])].sum(axis=-1) % 2
        options = (known, 1 - known) if index in info_pos else (known,)
        chances = np.hstack([chances * expit((1 - 2 * bit) * value) for bit in options])
        paths = np.concatenate([np.append(paths, bit[..., None], axis=-1) for bit in options], 1)
        best, worst = np.split(np.argsort(-chances, axis=1, kind="stable"), [list_size], axis=1)
        dropped = dropped * len(options) / 2 + chances[rows, worst].sum(axis=1)
        paths, chances = paths[rows, best], chances[rows, best]
    chances *= ~crc(paths[..., info_pos], polynomial or 1).any(axis=-1)
    dropped /= 2 ** ((polynomial or 1).bit_length() - 1)
    total = dropped + chances.sum(axis=1)
    return paths, chances / total[:, None], dropped / total


def noisy_frames(design, frames, rng, polynomial=None):
    """Unfrozen bits and their LLRs in code order, for a BPSK design of full length."""
    bits = rng.integers(0, 2, (frames, design.k))
    if polynomial:
        bits = np.concatenate([bits, crc(bits, polynomial)], axis=1)
    u = with_checks(bits, design.info_pos, design.checks, design.n)
    amplitudes = np.sqrt(code_snrs(design))
    received = amplitudes * (1 - 2 * encode(u)) + rng.standard_normal(u.shape)
    return bits, 2 * amplitudes * received


def code_snrs(design):
    snr = np.zeros(design.mother_length)
    snr[design.permutation] = np.resize(design.gains**2 * design.powers, design.n)
    return snr


def evolve(information):
    """The paper's recursion on mutual information."""
    half = information.shape[-1] // 2
    if not half:
        return information.ravel()
    a, b = information[..., :half], information[..., half:]
    minus = 1 - j_function(np.hypot(j_inverse(1 - a), j_inverse(1 - b)))
    plus = j_function(np.hypot(j_inverse(a), j_inverse(b)))
    return evolve(np.stack([minus, plus], axis=-2))


def pam_points(levels):
    """TS 38.211, section 5.1, unnormalised; the first bit is the highest of the index."""
    if levels == 1:
        return np.array([1.0, -1.0])
    positive = 2 ** (levels - 1) - pam_points(levels - 1)
    return np.concatenate([positive, -positive])


def pam_llrs(received, points):
    exponents = -((received[..., None] - points) ** 2) / 2
    levels = int(np.log2(len(points)))
    ones = [(np.arange(len(points)) >> level & 1) == 1 for level in reversed(range(levels))]
    sides = [logsumexp(exponents[..., ~o], -1) - logsumexp(exponents[..., o], -1) for o in ones]
    return np.stack(sides, axis=-1)


def xoshiro128(state):
    """One step of xoshiro128++ on a list of four integers."""

    def rotate(word, by):
        return (word << by | word >> 32 - by) % 2**32

    result = (rotate((state[0] + state[3]) % 2**32, 7) + state[0]) % 2**32
    shifted = (state[1] << 9) % 2**32
    for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
        state[target] ^= state[source]
    state[2] ^= shifted
    state[3] = rotate(state[3], 11)
    return result


def natural_points(levels):
    """By label, whose highest bit is level 0 and alternates from point to point."""
    bits = np.arange(2**levels)[:, None] >> np.arange(levels)[::-1] & 1
    return 2**levels - 1.0 - 2 * bits @ 2 ** np.arange(levels)


def shaped_prior(points, natural, bias):
    """Given its other bits, the shaped bit prefers the point with less energy."""
    count = len(points)
    if count == 2:
        return np.full(2, 0.5)
    other = points[np.arange(count) ^ (1 if natural else count // 4)]
    saving = (other**2 - points**2) / count**2
    return 2 / count / (1 + np.exp(-bias * (saving if natural else np.sign(saving) / 2)))


def label_llr(sample, points, prior, level, earlier):
    """Of one level of a label, given the values of the first levels."""
    levels = int(np.log2(len(points)))
    bits = np.arange(len(points))[:, None] >> np.arange(levels)[::-1] & 1
    logs = np.log(prior) - (sample - points) ** 2 / 2
    fits = np.all(bits[:, : len(earlier)] == earlier, axis=1)
    zero, one = (np.logaddexp.reduce(logs[fits & (bits[:, level] == bit)]) for bit in (0, 1))
    return zero - one


def decode_stages(stage_llr, lengths, free, checks, list_size):
    """Min-sum SCL over several codes, for one frame. Returns every path's u, best first.

    ``stage_llr(stage, code)`` gives a stage's LLRs from the code bits of the earlier ones.
    """
    paths = [(0.0, [], [])]
    for stage, length in enumerate(lengths):
        paths = [(metric, u, code, stage_llr(stage, code)) for metric, u, code in paths]
        for index in range(length):
            longer = []
            for metric, u, code, llr in paths:
                value = leaf_llr(llr, np.array(u[len(u) - index :], int), False)
                known = sum(u[at] for at in checks.get(len(u), [])) % 2
                for bit in (0, 1) if len(u) in free else (known,):
                    longer.append((metric + max(0, (2 * bit - 1) * value), [*u, bit], code, llr))
            paths = sorted(longer, key=lambda path: path[0])[:list_size]
        paths = [(m, u, code + list(encode(np.array(u[-length:])))) for m, u, code, _ in paths]
    return np.array([u for _, u, _ in paths])
