"""Factor PyWavelets' filters into lifting steps.

The polyphase matrix of a filter pair of 2K taps is a product of K constant matrices, with a delay
of one branch between each two. Each matrix has determinant one, and so is three lifting steps. For
an orthogonal wavelet they are rotations, whose steps are all at most one in size; the Euclidean
algorithm would give steps that grow without bound as the filters get longer.
"""

from functools import cache

import numpy as np
import pywt

from rtdenoise.engine.stage import Floats

WAVELETS = (
    "haar",
    *(f"db{n}" for n in range(2, 21)),
    *(f"sym{n}" for n in range(2, 11)),
    *(f"coif{n}" for n in range(1, 6)),
    "bior2.2",
    "bior4.4",
)


@cache
def filters(name: str) -> Floats:
    """The taps, indexed [ANALYSIS or SYNTHESIS, LOW or HIGH, tap], in the order `bank` uses."""
    taps = np.reshape(pywt.Wavelet(name).filter_bank, (2, 2, -1))
    return np.array([taps[0], taps[1, :, ::-1]])


@cache
def lifting_steps(name: str) -> Floats:
    """A row (p, q, r) for each stage, after a row whose first two values are signs.

    The odd samples u and the even samples v are multiplied by the signs. Each stage delays v,
    unless it is the first, and does u += p v, v += q u, u += r v. That leaves the approximation
    in u and the detail in v.
    """
    target = filters(name)[0].reshape(2, -1, 2).transpose(1, 0, 2).copy()
    flip = np.sign(np.linalg.det(target.sum(axis=0)))
    target[:, :, 1] *= flip
    if pywt.Wavelet(name).orthogonal:
        angles = _fit_angles(target)
        turns = np.round(angles / np.pi)  # half a turn is only a change of sign
        angles, sign = angles - turns * np.pi, (-1) ** turns.sum()
        steps = np.stack([-np.tan(angles / 2), np.sin(angles), -np.tan(angles / 2)], axis=1)
    else:
        a, _, c, d = _peel(target).reshape(-1, 4).T
        steps, sign = np.stack([(d - 1) / c, c, (a - 1) / c], axis=1), 1
    return np.vstack([[sign, sign * flip, 0], steps])


def _peel(polyphase: Floats) -> Floats:
    """The constant matrices, first stage first, found by lowering the degree one at a time."""
    matrices = []
    while len(polyphase) > 1:
        # Both end coefficients are singular. Rows that cancel them leave a delay to take out.
        rows = np.array([np.linalg.svd(polyphase[end])[0][:, 1] for end in (-1, 0)])
        rows[1] /= np.linalg.det(rows)
        matrices.append(np.linalg.inv(rows))
        mixed = rows @ polyphase
        polyphase = np.stack([mixed[:-1, 0], mixed[1:, 1]], axis=1)
    return np.array([polyphase[0], *reversed(matrices)])


def _fit_angles(polyphase: Floats) -> Floats:
    """The rotations of an orthogonal pair.

    Peeling magnifies the rounding of published taps at every stage, so the taps are first put
    back on the set of exactly orthogonal filters before each stage comes off.
    """
    angles = []
    while len(polyphase) > 1:
        polyphase = _orthogonalise(polyphase)
        low, high = np.linalg.svd(polyphase[0])[0][:, 0]
        angles.append(np.arctan2(high, low))
        cos, sin = np.cos(angles[-1]), np.sin(angles[-1])
        mixed = np.array([[cos, sin], [-sin, cos]]) @ polyphase
        polyphase = np.stack([mixed[:-1, 0], mixed[1:, 1]], axis=1)
    return np.array([np.arctan2(polyphase[0, 1, 0], polyphase[0, 0, 0]), *reversed(angles)])


def _orthogonalise(polyphase: Floats) -> Floats:
    """The nearest pair that is orthogonal to rounding, by Newton steps on the low-pass taps."""
    low = polyphase[:, 0].ravel()
    taps = len(low)
    for _ in range(3):
        padded = np.pad(low, taps)
        shifts = np.arange(0, taps, 2)[:, None]
        index = taps + np.arange(taps)
        slopes = padded[index + shifts] + padded[index - shifts]
        errors = padded[index + shifts] @ low - (shifts[:, 0] == 0)
        sizes = np.linalg.norm(slopes, axis=1)
        low = low - np.linalg.lstsq(slopes / sizes[:, None], errors / sizes, rcond=None)[0]
    high = low[::-1] * np.resize([-1, 1], taps)
    return np.stack([low.reshape(-1, 2), high.reshape(-1, 2)], axis=1)
